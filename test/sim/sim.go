// Package sim runs the real causal core under a seeded, hostile schedule: reordered and duplicated
// messages, frozen and broken links, crashes, log truncation and roaming sessions, and with the real
// rebalance steps, edits of placement and lost disks. It judges each step by true causal pasts, which
// it keeps as plain sets of updates and never derives from counters.
package sim

import (
	"fmt"
	"io"
	"math/rand/v2"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// Kind is a promise that a run can find broken.
type Kind string

// The promises.
const (
	// Safety: no replica shows an update without a cause in a register that it serves.
	Safety Kind = "safety"
	// SessionSafety: no replica serves a session before it has that session's past.
	SessionSafety Kind = "session safety"
	// FalseDependency: no update or session waits once all that it depends on is there, unless its
	// mode trades that away.
	FalseDependency Kind = "false dependency"
	// Convergence: a write beats its causes, and all holders end with the winning version of each key.
	Convergence Kind = "convergence"
	// Durability: no log drops an update that some holder lacks, and a write is lost only with every
	// disk that had it.
	Durability Kind = "durability"
	// Revival: a key whose tombstone has been collected never comes back with an older value.
	Revival Kind = "revival"
	// Residency: keys and values go only to holders, and in a tree to the relays between them.
	Residency Kind = "residency"
	// Stuck: once faults stop, the store reaches the last placement asked for.
	Stuck Kind = "stuck"
	// Protocol: the core never refuses what a correct peer or log gives it.
	Protocol Kind = "protocol"
)

// Violation is a broken promise.
type Violation struct {
	Kind   Kind
	Detail string
}

func (v *Violation) Error() string { return fmt.Sprintf("%s: %s", v.Kind, v.Detail) }

// Shortcut is a part of the protocol that a run leaves out, to show that it is needed.
type Shortcut string

// The shortcuts.
const (
	SkipDrain      Shortcut = "drain"
	SkipMarker     Shortcut = "marker"
	SkipDonorsWait Shortcut = "donor's wait"
	SkipForwarding Shortcut = "forwarding"
	SkipSalvage    Shortcut = "salvage"
	// SkipHorizon deletes tombstones at once, and SkipOwed while a lost replica may yet come back.
	SkipHorizon Shortcut = "horizon"
	SkipOwed    Shortcut = "wait for lost disks"
	// In a tree, SkipSessionMarker serves a session at once, and SkipFlush seals a link at the switch.
	SkipSessionMarker Shortcut = "session's marker"
	SkipFlush         Shortcut = "flush"
)

// Options says what a run does. The zero value has a fixed placement and the real protocol.
type Options struct {
	Edits, Losses bool
	Mode          Mode
	Timing        *Timing
	// Tracking replaces placement.Compute, and with Skip is how a test plants a fault.
	Tracking func(placement.Layout) (placement.Plan, error)
	Skip     Shortcut
	// Trace, if set, is told of each loss and each step of the manager.
	Trace io.Writer
}

// Event is something that a run counts, to show that its schedule is hostile enough.
type Event string

// Stats counts events.
type Stats map[Event]int

type world struct {
	Options
	random   *rand.Rand
	oracle   *oracle
	manager  manager
	replicas map[placement.Replica]*replica
	links    map[linkID]*link
	sessions []*session
	plans    map[placement.Epoch]placement.Plan
	stats    Stats
	now      causal.Clock
	// skewMost is how far ahead a clock can be. Tombstones stay until the slowest clock has passed them.
	skewMost causal.Clock
	// rests means that edits and losses pause for half of the time, in which tombstones can be collected.
	rests bool
	// backupEvery is how many checkpoints an older copy of a disk is kept for, on average.
	backupEvery int
	// disks counts the incarnations made so far.
	disks placement.Incarnation
	// calm means that no more faults are made.
	calm bool
	// tick is the time of a run with Timing.
	tick int
	// carried and waited keep an update from being counted twice for one replica.
	carried, waited map[wait]bool
}

// Run plays one seed. The same seed and options always give the same result.
func Run(seed uint64, options Options) (stats Stats, err error) {
	if options.Tracking == nil {
		options.Tracking = placement.Compute
	}
	w := &world{
		Options: options, random: rand.New(rand.NewPCG(seed, 0)),
		oracle: newOracle(), replicas: map[placement.Replica]*replica{}, links: map[linkID]*link{},
		plans: map[placement.Epoch]placement.Plan{}, stats: Stats{}, carried: map[wait]bool{}, waited: map[wait]bool{},
	}
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *Violation:
			stats, err = w.stats, fmt.Errorf("seed %d: %w", seed, cause)
		default:
			panic(fmt.Sprintf("seed %d: %v", seed, cause))
		}
	}()
	w.skewMost, w.rests = pick(w.random, []causal.Clock{1 << 9, 1 << 11, 1 << 20}), w.random.IntN(2) == 0
	w.backupEvery = pick(w.random, []int{2, 50})
	w.begin()
	steps := 2500
	if options.Edits || options.Losses {
		steps = 6000
	}
	if options.Timing != nil {
		steps = 0
		w.playTimely()
	}
	for range steps {
		w.step()
	}
	w.settle()
	return w.stats, nil
}

// failf ends the run. A panic keeps error handling out of every step.
func failf(kind Kind, format string, args ...any) {
	panic(&Violation{kind, fmt.Sprintf(format, args...)})
}

func (w *world) tracef(format string, args ...any) {
	if w.Trace != nil {
		_, _ = fmt.Fprintf(w.Trace, "%d: %s\n", w.now, fmt.Sprintf(format, args...))
	}
}

func must(err error) {
	if err != nil {
		failf(Protocol, "%v", err)
	}
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }

func (w *world) step() {
	w.now += 10
	r := w.replicas[pick(w.random, names)]
	n := w.random.IntN(1000)
	resting := w.rests && w.now/15000%2 == 0
	switch {
	case n < 60:
		w.visit(pick(w.random, w.sessions))
	case n < 110:
		w.manage()
	case n < 112 && w.Edits && !resting:
		w.edit()
	case resting && n < 125:
		w.hasten()
	case r == nil:
	case n < 200:
		r.configure(w.manager.shown(w))
	case n < 201 && w.Losses && !resting:
		w.lose(r)
	case !r.sound():
	case n < 245:
		r.write(nil)
	case n < 420:
		r.commit(max(w.random.IntN(1100)-100, 0))
	case n < 490:
		r.chores()
	case n < 505:
		r.checkpoint()
	case n < 520:
		r.truncate()
	case n < 524:
		r.crash()
	case n < 560:
		r.collect()
	default:
		if links := r.shown.Links(); len(links) > 0 {
			w.link(r, pick(w.random, links)).step()
		}
	}
}

// hasten has one replica do all that it can, and hear how far its updates have spread.
func (w *world) hasten() {
	if r := w.replicas[pick(w.random, names)]; r != nil {
		r.configure(w.manager.record)
		r.catchUp()
	}
}

// settle ends the faults and expects the store to finish all that it has begun.
func (w *world) settle() {
	w.calm = true
	w.manager.wish.Settings.Lost = nil
	for round, idle := 0, 0; idle < 3; round++ {
		if round == 400 {
			failf(Stuck, "%s", w.manager.progress.Summary())
		}
		applied, revision := w.oracle.applications+w.stats[Messages], w.manager.record.Revision
		w.manage()
		for _, name := range names {
			if r := w.replicas[name]; r != nil {
				r.configure(w.manager.record)
				r.catchUp()
			}
		}
		if idle++; applied != w.oracle.applications+w.stats[Messages] || revision != w.manager.record.Revision || w.manager.progress.Phase != rebalance.Steady {
			idle = 0
		}
	}
	w.checkTarget()
	w.checkAtRest()
	w.oracle.checkConverged(w)
}
