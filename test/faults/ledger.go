package faults

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/test/history"
)

// inFlight is how long after its caller gave up a write may still be on its way to a disk.
const inFlight = 5 * time.Second

// tenure is a replica's time on one data folder.
type tenure struct {
	name   placement.Replica
	number placement.Tenure
}

// spread has, for each register, a time before which all of a replica's writes are known to be
// on another holder too.
type spread map[placement.Register]time.Duration

// loss is a tenure that a fault has ended, or will.
type loss struct {
	tenure
	// rolledBack means that the replica may serve its older disk until it is found out.
	rolledBack bool
	// fenced is when it was known to serve no more, and rebuilt when the store had got over it. Both
	// are zero until then.
	fenced, rebuilt time.Duration
	spread          spread
	held            []placement.Register
}

// ledger knows what lost disks may have cost. Its times are the recorder's.
type ledger struct {
	mu     sync.Mutex
	spread map[tenure]spread
	// losses come one after another.
	losses []loss
}

// observe takes a status that was asked for at the given time. A replica that understates its backlog
// only has less excused.
func (l *ledger) observe(v view, status admin.Status, asked time.Duration) {
	if status.Report.Fence != "" || status.Report.Revision != v.record.Revision {
		return
	}
	// A link of one epoch says nothing of what the tree of another has yet to relay.
	if epochs := v.record.Epochs; len(epochs) > 1 && slices.ContainsFunc(epochs, func(plan placement.EpochPlan) bool { return plan.Layout.Tracking.Mode == placement.Tree }) {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	t := tenure{status.Replica, status.Report.Tenure}
	if last := l.last(); last.tenure == t && last.rolledBack {
		return
	}
	if l.spread[t] == nil {
		l.spread[t] = spread{}
	}
	for _, register := range registers {
		if !v.holds(t.name, register) || slices.ContainsFunc(status.Links, func(link admin.LinkStatus) bool {
			return link.Backlog == 0 && v.serves(link.Peer, register)
		}) {
			l.spread[t][register] = asked
		}
	}
}

// passedOn reports whether all that a replica wrote before then is on other holders too.
func (l *ledger) passedOn(t tenure, then time.Duration) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !slices.ContainsFunc(registers, func(register placement.Register) bool { return l.spread[t][register] <= max(then, 0) })
}

func (l *ledger) last() *loss {
	if len(l.losses) == 0 {
		return &loss{}
	}
	return &l.losses[len(l.losses)-1]
}

func (l *ledger) doom(v view, t tenure, rolledBack bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	held := slices.DeleteFunc(slices.Clone(registers), func(register placement.Register) bool { return !v.holds(t.name, register) })
	l.losses = append(l.losses, loss{tenure: t, rolledBack: rolledBack, held: held})
}

func (l *ledger) doomed(t tenure) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.ContainsFunc(l.losses, func(lost loss) bool { return lost.tenure == t })
}

func (l *ledger) fenced(v view, now time.Duration) spread {
	l.mu.Lock()
	defer l.mu.Unlock()
	last := l.last()
	last.fenced, last.spread = now, maps.Clone(l.spread[last.tenure])
	last.held = append(last.held, v.record.Members[last.name].Owed...)
	return last.spread
}

func (l *ledger) rebuilt(now time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.last().rebuilt = now
}

// lossSince reports whether a loss has been under way at any time from then on.
func (l *ledger) lossSince(then time.Duration) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.losses) > 0 && (l.last().rebuilt == 0 || l.last().rebuilt >= then)
}

// impostor names the replica that may have served from an older disk at some time from then on.
func (l *ledger) impostor(then time.Duration) (placement.Replica, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, lost := range slices.Backward(l.losses) {
		if lost.rolledBack {
			return lost.name, lost.fenced == 0 || lost.fenced >= then
		}
	}
	return "", false
}

// excuses reports whether a write may have been on a lost disk and on no other.
func (l *ledger) excuses(write history.Op) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return write.Note != copiedNote && slices.ContainsFunc(l.losses, func(lost loss) bool {
		register := placement.Register(write.Register)
		safe := lost.spread[register]
		switch {
		case lost.fenced != 0 && write.Start > lost.fenced:
			return false
		case write.Outcome == history.OK:
			return write.Replica == string(lost.name) && write.End >= safe
		}
		// Nothing says which holder took it, or when.
		return write.End+inFlight >= safe && slices.Contains(lost.held, register)
	})
}
