// Package sim runs the real causal core under a seeded, hostile schedule: reordered and duplicated
// messages, frozen and broken links, crashes, log truncation and roaming sessions. It judges each
// step by true causal pasts, which it keeps as plain sets of updates and never derives from counters.
package sim

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// Kind is a promise that a run can find broken.
type Kind string

// The promises.
const (
	// Safety: no replica applies an update before a cause that belongs on it.
	Safety Kind = "safety"
	// SessionSafety: no replica serves a session before it has that session's past.
	SessionSafety Kind = "session safety"
	// FalseDependency: no update or session waits once all that it depends on is there.
	FalseDependency Kind = "false dependency"
	// Convergence: a write beats its causes, and all holders end with the winning version of each key.
	Convergence Kind = "convergence"
	// Durability: no log drops an update that some holder lacks.
	Durability Kind = "durability"
	// Protocol: the core never refuses what a correct peer or log gives it.
	Protocol Kind = "protocol"
)

// Violation is a broken promise.
type Violation struct {
	Kind   Kind
	Detail string
}

func (v *Violation) Error() string { return fmt.Sprintf("%s: %s", v.Kind, v.Detail) }

// Tracking chooses the edges that each replica counts. It is how a test plants a fault.
type Tracking func(placement.Layout) (placement.Plan, error)

// Stats shows that a run did what it is meant to.
type Stats struct {
	Updates, HeldBack, Reordered, Duplicated, Crashes, Reconnects, Truncated, SessionsServed, SessionsHeld int
}

// Add sums the stats of several runs.
func (s *Stats) Add(other Stats) {
	s.Updates += other.Updates
	s.HeldBack += other.HeldBack
	s.Reordered += other.Reordered
	s.Duplicated += other.Duplicated
	s.Crashes += other.Crashes
	s.Reconnects += other.Reconnects
	s.Truncated += other.Truncated
	s.SessionsServed += other.SessionsServed
	s.SessionsHeld += other.SessionsHeld
}

type world struct {
	random   *rand.Rand
	layout   placement.Layout
	oracle   *oracle
	replicas []*replica
	byName   map[placement.Replica]*replica
	links    []*link
	sessions []*session
	stats    Stats
	now      causal.Clock
}

const steps = 2500

// Run plays one seed. The same seed and tracking always give the same result.
func Run(seed uint64, tracking Tracking) (stats Stats, err error) {
	random := rand.New(rand.NewPCG(seed, 0)) //nolint:gosec // It must be repeatable.
	w := &world{random: random, layout: randomLayout(random), byName: map[placement.Replica]*replica{}}
	defer func() {
		stats = w.stats
		switch cause := recover().(type) {
		case nil:
		case *Violation:
			err = fmt.Errorf("seed %d, layout %v: %w", seed, w.layout, cause)
		default:
			panic(cause)
		}
	}()
	if err := w.build(tracking); err != nil {
		return w.stats, err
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

func must(err error) {
	if err != nil {
		failf(Protocol, "%v", err)
	}
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }

// randomLayout favours registers of two copies, since sparse share graphs have the long loops.
func randomLayout(random *rand.Rand) placement.Layout {
	layout := placement.Layout{Registers: map[placement.Register][]placement.Replica{}, Groups: map[placement.Group][]placement.Replica{}}
	for i := range 3 + random.IntN(5) {
		layout.Replicas = append(layout.Replicas, placement.Replica(fmt.Sprint("r", i)))
	}
	some := func(n int) (chosen []placement.Replica) {
		for _, i := range random.Perm(len(layout.Replicas))[:min(n, len(layout.Replicas))] {
			chosen = append(chosen, layout.Replicas[i])
		}
		return chosen
	}
	layout.Registers["x"] = some(2)
	for i := range 1 + random.IntN(len(layout.Replicas)+1) {
		layout.Registers[placement.Register(fmt.Sprint("x", i))] = some(pick(random, []int{1, 2, 2, 2, 2, 2, 3, 3, 4}))
	}
	for i := range random.IntN(3) {
		layout.Groups[placement.Group(fmt.Sprint("g", i))] = some(2 + random.IntN(2))
	}
	return layout
}

func (w *world) build(tracking Tracking) error {
	plan, err := tracking(w.layout)
	if err != nil {
		return err
	}
	w.oracle = newOracle(w.layout)
	for _, name := range w.layout.Replicas {
		topology, err := causal.NewTopology(w.layout, name, plan.Graphs[name].Edges)
		if err != nil {
			return err
		}
		w.byName[name] = newReplica(w, topology)
		w.replicas = append(w.replicas, w.byName[name])
	}
	for _, from := range w.replicas {
		for _, to := range from.topology.Neighbours() {
			w.links = append(w.links, &link{world: w, from: from, to: w.byName[to]})
		}
	}
	for _, group := range slices.Sorted(maps.Keys(w.layout.Groups)) {
		w.sessions = append(w.sessions, &session{members: w.layout.Groups[group]}, &session{members: w.layout.Groups[group]})
	}
	return nil
}

func (w *world) step() {
	w.now += 10
	r, l := pick(w.random, w.replicas), pick(w.random, w.links)
	switch n := w.random.IntN(1000); {
	case n < 70:
		r.write(nil)
	case n < 170 && len(w.sessions) > 0:
		s := pick(w.random, w.sessions)
		s.visit(w, w.byName[pick(w.random, s.members)])
	case n < 400:
		r.commit(1 + w.random.IntN(1000))
	case n < 580:
		l.send()
	case n < 880:
		l.deliver()
	case n < 930:
		l.acknowledge()
	case n < 950:
		l.frozen = w.random.IntN(4) == 0
	case n < 960:
		l.cut()
	case n < 975:
		r.checkpoint()
	case n < 995:
		r.truncate()
	default:
		r.crash()
	}
}

// settle heals everything and expects every update to arrive.
func (w *world) settle() {
	for applied := -1; applied != w.oracle.applications; {
		applied = w.oracle.applications
		for _, l := range w.links {
			l.frozen = false
			l.send()
			for len(l.inFlight) > 0 {
				l.deliver()
			}
		}
		for _, r := range w.replicas {
			r.commit(1 << 30)
		}
	}
	for _, r := range w.replicas {
		w.oracle.checkConverged(r.name, r.data)
	}
}
