package router

import (
	"slices"
	"sync"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// losses remembers what the store has lost while this process was looking. An epoch settles without
// the writes that a lost replica had not sent, and its plan, which says so, is soon forgotten.
type losses struct {
	mu sync.Mutex
	// seen is the newest epoch that was looked at, and settled the oldest that was open then.
	seen, settled placement.Epoch
	// gaps has the epochs whose ends went unseen, and writers those that each replica did not seal.
	gaps    []span
	writers map[placement.Replica][]span
	// missing has the last epoch in which each register had no copy.
	missing map[placement.Register]placement.Epoch
}

// span is the epochs from one to just before another.
type span struct{ from, to placement.Epoch }

func within(spans []span, epoch placement.Epoch) bool {
	return slices.ContainsFunc(spans, func(s span) bool { return s.from <= epoch && epoch < s.to })
}

func (l *losses) note(policy access.Policy) {
	l.mu.Lock()
	defer l.mu.Unlock()
	state := policy().State
	// Epochs go back only when a replica that started on another store's disk is rebuilt.
	if l.seen == 0 || state.Epoch < l.seen {
		l.seen, l.settled, l.gaps = 0, 0, nil
		l.writers, l.missing = map[placement.Replica][]span{}, map[placement.Register]placement.Epoch{}
	}
	if state.Settled() > l.seen+1 {
		l.gaps = append(l.gaps, span{l.settled, state.Settled()})
	}
	for _, timestamp := range state.Timestamps() {
		plan := timestamp.Topology().Plan()
		if plan.Epoch <= l.seen {
			continue
		}
		unsealed := span{l.settled, plan.Epoch}
		if state.Settled() < plan.Epoch {
			unsealed.from = state.Settled()
		}
		for _, name := range plan.Lost {
			l.writers[name] = append(l.writers[name], unsealed)
		}
		for _, register := range plan.Missing {
			l.missing[register] = plan.Epoch
		}
	}
	l.seen, l.settled = state.Epoch, state.Settled()
}

// touch reports whether a loss may have taken any of some writes, and whether it would know.
func (l *losses) touch(receipts []kv.Receipt) (lost, known bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	known = true
	for _, r := range receipts {
		lost = lost || within(l.writers[r.Version.Writer], r.Epoch) || r.Epoch < l.missing[r.Register]
		known = known && !within(l.gaps, r.Epoch)
	}
	return lost, known
}
