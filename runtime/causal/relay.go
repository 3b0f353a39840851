package causal

import (
	"fmt"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// In mode Tree each replica passes updates on in the order that it applied them. A chain of causes is
// then a walk in the tree, which cannot get ahead of any update that it began behind, so no update waits.
//
// Holders that the tree does not join still need to know how far each other has come: for copies, for
// tombstones, and to drop their logs. So each two of them keep the positions of a link that carries nothing,
// the bypass, and tell each other of them in Reports. When a loss breaks the tree, the bypasses carry what
// is left of the epoch.

// tree is a replica's place in an epoch's tree.
type tree struct {
	// replicas is in order of name, and numbers reverses it.
	replicas []placement.Replica
	numbers  map[placement.Replica]int
	// toward has the first hop to each replica that the tree reaches.
	toward map[placement.Replica]*neighbour
	// branches has, for each register that is held here or passes through, the neighbours that lead to holders.
	branches map[placement.Register][]*neighbour
	// steps has the slots of the markers that pass here, and onward those that each neighbour is sent.
	steps  map[placement.Replica]slot
	onward [][]slot
	bypass *Topology
}

// With R replicas, a counter of a bypass is that of the holders' share graph plus R², and the counter of
// replica j's steps is 2R² + j. Logs and tokens hold these numbers.
func bypassOffset(replicas int) placement.CounterID { return placement.CounterID(replicas * replicas) }

func (tr *tree) stepsCounter(replica placement.Replica) placement.CounterID {
	return 2*bypassOffset(len(tr.replicas)) + placement.CounterID(tr.numbers[replica])
}

// origin is the replica whose steps a counter counts, if its markers pass here.
func (t *Topology) origin(counter placement.CounterID) (placement.Replica, bool) {
	first := t.tree.stepsCounter(t.tree.replicas[0])
	if _, tracked := t.slots[counter]; !tracked || counter < first {
		return "", false
	}
	return t.tree.replicas[counter-first], true
}

// arrangeTree takes a topology that has only its timestamp's counters.
func (t *Topology) arrangeTree(links *placement.ShareGraph) error {
	layout := t.plan.Layout
	tr := &tree{
		replicas: slices.Sorted(slices.Values(layout.Replicas)), numbers: map[placement.Replica]int{}, toward: map[placement.Replica]*neighbour{},
		branches: map[placement.Register][]*neighbour{}, steps: map[placement.Replica]slot{},
	}
	for n, replica := range tr.replicas {
		tr.numbers[replica] = n
	}
	holders, offset := placement.NewShareGraph(layout.Untracked()), bypassOffset(len(tr.replicas))
	var edges []placement.Edge
	for _, holder := range holders.Neighbours(t.self) {
		edges = append(edges, placement.Edge{From: t.self, To: holder}, placement.Edge{From: holder, To: t.self})
	}
	direct := holders.Counters(edges)
	for i := range direct {
		direct[i] += offset
	}
	t.track(direct)
	routes := layout.Tracking.Routes(t.self)
	targets := markerTargets(layout, t.self, routes)
	for _, replica := range tr.replicas {
		if len(targets[replica]) > 0 || replica == t.self {
			tr.steps[replica] = slot(len(t.counters))
			t.track([]placement.CounterID{tr.stepsCounter(replica)})
		}
	}

	t.tree = tr
	tr.bypass = new(*t)
	tr.bypass.bypassing, tr.bypass.listed = true, direct
	if err := t.connect(links, 0); err != nil {
		return err
	}
	if err := tr.bypass.connect(holders, offset); err != nil {
		return err
	}
	tr.bypass.arrangeRegisters()
	for replica, route := range routes {
		tr.toward[replica] = t.byName[route.First]
	}
	tr.onward = make([][]slot, len(t.neighbours))
	for _, replica := range tr.replicas {
		for _, n := range t.neighbours {
			if targets[replica][n.name] {
				tr.onward[n.index] = append(tr.onward[n.index], tr.steps[replica])
			}
		}
	}
	for register, holders := range layout.Registers {
		if branches := tr.towardAll(holders); t.Holds(register) || len(branches) > 1 {
			tr.branches[register] = branches
		}
	}
	return nil
}

func (tr *tree) towardAll(replicas []placement.Replica) (hops []*neighbour) {
	for _, replica := range replicas {
		if n := tr.toward[replica]; n != nil && !slices.Contains(hops, n) {
			hops = append(hops, n)
		}
	}
	return hops
}

// relaying reports whether the topology's links are those of a tree.
func (t *Topology) relaying() bool { return t.tree != nil && !t.bypassing }

// endToEnd is the view whose neighbours include every other holder of this replica's registers.
func (t *Topology) endToEnd() *Topology {
	if t.tree != nil {
		return t.tree.bypass
	}
	return t
}

// views lists the topologies whose neighbours must have an update before the log may forget it.
func (t *Topology) views() []*Topology {
	if t.relaying() {
		return []*Topology{t, t.tree.bypass}
	}
	return []*Topology{t}
}

// through is a clock up to which the log's entries have nothing for a link beyond a position. A relay may
// log an old update without moving its clock.
func (t *Topology) through(at Position) Clock {
	if t.relaying() {
		return max(at.Clock, 1) - 1
	}
	return at.Clock
}

// EndToEnd is At with a link to every other holder of the replica's registers, even in a tree. Its
// positions count the updates that each of the two wrote for the other.
func (s State) EndToEnd(epoch placement.Epoch) (Timestamp, bool) {
	timestamp, open := s.At(epoch)
	if open {
		timestamp.topology = timestamp.topology.endToEnd()
	}
	return timestamp, open
}

// treeLink finds the timestamp of a tree's link that is still in use.
func (s State) treeLink(link Link) (Timestamp, error) {
	timestamp, open := s.At(link.Epoch)
	if !open || !timestamp.Carries(link) || !timestamp.topology.relaying() {
		return Timestamp{}, fmt.Errorf("epoch %d has no tree link with replica %q", link.Epoch, link.Peer)
	}
	return timestamp, nil
}

// reaches reports whether the loss of a replica breaks the tree that this one is in.
func (tr *tree) reaches(replica placement.Replica) bool { return tr.toward[replica] != nil }

// arrival finds the neighbour from which another replica's update is to come, if it is to come at all.
func (tr *tree) arrival(layout placement.Layout, u *Update) *neighbour {
	if _, passes := tr.branches[u.Key.Register]; !passes || !layout.Holds(u.Version.Writer, u.Key.Register) {
		return nil
	}
	return tr.toward[u.Version.Writer]
}

// relay counts an update of a tree's epoch on the link that brought it, unless from is nil for a local
// one, and on those that are to take it further. Its stamp is then just those counters.
func (l *lane) relay(u *Update, from *neighbour) {
	t := l.topology
	held, holds := t.registers[u.Key.Register]
	var slots []slot
	switch {
	case from == nil:
		slots = append(slots, held.advances...)
	case !holds:
		slots, u.Path = append(slots, from.in), Relayed
	case t.bypassing:
		slots = append(slots, from.in)
	default:
		slots = append(slots, from.in, held.holders[u.Version.Writer].in)
	}
	for _, n := range t.tree.branches[u.Key.Register] {
		if n != from && !t.bypassing {
			slots = append(slots, n.out)
		}
	}
	slices.Sort(slots)
	l.advance(*u, slots...)
	l.step(u)
	u.Stamp = make(Stamp, len(slots))
	for i, s := range slots {
		if u.Stamp[i] = (Count{t.counters[s], l.positions[s].Count}); t.roles[s] == outgoing {
			u.Sums = append(u.Sums, CounterSum{t.counters[s], l.positions[s].Sum})
		}
	}
}

// replayRelayed goes by the stamp, since a record may have updates from both sides of a loss.
func (l *lane) replayRelayed(u Update) error {
	slots := make([]slot, len(u.Stamp))
	for i, count := range u.Stamp {
		s, tracked := l.topology.slots[count.Counter]
		if !tracked || count.N != l.positions[s].Count+1 {
			return fmt.Errorf("an update by %q is number %d of counter %d, which does not follow the state", u.Version.Writer, count.N, count.Counter)
		}
		slots[i] = s
	}
	l.advance(u, slots...)
	l.step(&u)
	return nil
}

// flush notes that nothing more will come from a neighbour, if its seal has reached the head of its queue.
func (l *lane) flush(from *neighbour) {
	if q := l.pending[from.index]; l.topology.relaying() && q.ended && len(q.updates) == 0 && !slices.Contains(l.flushed, from) {
		l.flushed, l.moved = append(slices.Clip(l.flushed), from), true
	}
}

// Seals reports whether a link is to end with a seal, behind all that the log has for it up to this state.
// A relay must first have had the seals of its other neighbours, whose updates it may yet have to pass on.
func (s State) Seals(link Link) bool {
	timestamp, open := s.At(link.Epoch)
	if !open || s.Epoch == link.Epoch || !timestamp.Carries(link) {
		return false
	}
	return link.Epoch < s.Draining || !timestamp.topology.relaying() || !slices.ContainsFunc(timestamp.topology.neighbours, func(n *neighbour) bool {
		return n.name != link.Peer && !slices.Contains(timestamp.flushed, n)
	})
}

// Fellows lists the other links in use whose peers may have updates that a link's peer is to have too.
func (s State) Fellows(link Link) (links []Link) {
	timestamp, open := s.At(link.Epoch)
	if !open || !timestamp.Carries(link) {
		return nil
	}
	t := timestamp.topology
	fellows := t.byName[link.Peer].fellows
	if t.relaying() {
		fellows = t.neighbours
	}
	for _, n := range fellows {
		if n.name != link.Peer && timestamp.Linked(n.name) {
			links = append(links, t.link(n.name))
		}
	}
	return links
}
