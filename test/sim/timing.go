package sim

import (
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// Timing replaces the hostile schedule with a loosely synchronous one, with no faults or edits. Time goes
// in ticks. An update, or a session that moves, takes at least one for a hop. A slow link takes one less than
// a path of MaxLoopLength hops needs, which is the paper's assumption, and Late more.
type Timing struct{ Late int }

func (w *world) playTimely() {
	slowest := w.manager.wish.Request.Tracking.MaxLoopLength - 1 + w.Timing.Late
	replicas, slow := w.manager.record.Running(), map[placement.Edge]bool{}
	for w.tick = 1; w.tick <= 100; w.tick++ {
		var links []*link
		for _, name := range replicas {
			for _, id := range w.replicas[name].shown.Links() {
				l, edge := w.link(w.replicas[name], id), placement.Edge{From: name, To: id.Peer}
				if l.send(); w.tick%10 == 1 {
					slow[edge] = w.random.IntN(4) == 0
				}
				if links = append(links, l); !slow[edge] {
					l.hand(w.tick)
				}
			}
		}
		w.commitAll(replicas)
		for _, s := range w.sessions {
			if w.random.IntN(3) == 0 {
				w.visit(s)
			}
		}
		for range 3 {
			w.replicas[pick(w.random, replicas)].write(nil)
		}
		w.commitAll(replicas)
		for _, l := range links {
			l.hand(w.tick - slowest)
		}
		w.commitAll(replicas)
	}
}

func (w *world) commitAll(replicas []placement.Replica) {
	for _, name := range replicas {
		w.replicas[name].commit(1 << 30)
	}
}

// hand delivers the updates that were written up to some tick.
func (l *link) hand(through int) {
	due := func(u causal.Update) bool { return l.oracle.updates[l.oracle.byVersion[u.Version]].tick <= through }
	for slices.ContainsFunc(l.inFlight, due) {
		l.receive(0)
		l.inFlight = l.inFlight[1:]
	}
}
