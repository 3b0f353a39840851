package explain

import (
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// Reason says why a replica tracks an edge, or why it does not.
type Reason string

// The reasons for tracking an edge.
const (
	// OwnEdge begins or ends at the replica.
	OwnEdge Reason = "ownEdge"
	// ForcedByLoop comes with the loop.
	ForcedByLoop Reason = "loop"
	// Unneeded means that no loop forces the edge, and the plan's search ran out before it could tell.
	Unneeded Reason = "unneeded"
)

// The reasons for not tracking one.
const (
	// NotAnEdge joins two replicas that send each other no update.
	NotAnEdge Reason = "notAnEdge"
	// ModeHasNoLoops holds for every edge but a replica's own outside mode Exact.
	ModeHasNoLoops Reason = "mode"
	// NoLoop means that no simple loop at all passes through both the replica and the edge.
	NoLoop Reason = "noLoop"
	// LoopsBlocked means that some do, and each fails a condition. It may come with one of them.
	LoopsBlocked Reason = "loopsBlocked"
	// LoopTooLong comes with a loop that would force the edge but for MaxLoopLength.
	LoopTooLong Reason = "loopTooLong"
)

// Undecided means that the search for this one edge ran out too. The edge may be tracked or not.
const Undecided Reason = "undecided"

// Answer is about one replica and one edge.
type Answer struct {
	Tracked bool   `json:"tracked"`
	Reason  Reason `json:"reason"`
	// Loop is in the direction that a dependency takes: the edge's own step, and then from the edge's
	// writer through the replica to the edge's far end.
	Loop []Step `json:"loop,omitempty"`
	// SameCounterTo is, for an edge that is not tracked, the far end of a tracked one with its counter.
	SameCounterTo placement.Replica `json:"sameCounterTo,omitempty"`
	// Route is, for NotAnEdge in mode Tree, the way from the one replica to the other if there is any.
	Route []placement.Replica `json:"route,omitempty"`
}

// Step is one edge of a loop, with all that could serve as its label.
type Step struct {
	From      placement.Replica    `json:"from"`
	To        placement.Replica    `json:"to"`
	Registers []placement.Register `json:"registers,omitempty"`
	Groups    []placement.Group    `json:"clients,omitempty"`
	// BlockedBy marks a step that fails its loop condition. It lists the replicas between the one in
	// question and the edge's far end that are sent the step's Registers as well.
	BlockedBy []placement.Replica `json:"blockedBy,omitempty"`
}

// Why takes a plan from Compute, and names from its layout.
func Why(plan placement.Plan, i placement.Replica, e placement.Edge) Answer {
	l, g := plan.Layout, placement.NewShareGraph(plan.Layout)
	answer := Answer{Tracked: slices.Contains(plan.Graphs[i].Edges, e)}
	loops := newLoops(l, i, e)
	counter, isEdge := g.Counter(e)
	switch {
	case !isEdge:
		answer.Reason, answer.Route = NotAnEdge, wayBack(l.Tracking.Routes(e.To), e.From)
	case e.From == i || e.To == i:
		answer.Reason = OwnEdge
	case l.Tracking.Mode != placement.Exact:
		answer.Reason = ModeHasNoLoops
	case !slices.ContainsFunc(g.Blocks(), func(block []placement.Replica) bool {
		return slices.Contains(block, i) && slices.Contains(block, e.From) && slices.Contains(block, e.To)
	}):
		answer.Reason = NoLoop
	case answer.Tracked:
		answer.Reason, answer.Loop = loops.search(g, l.Tracking.MaxLoopLength, ForcedByLoop, Unneeded)
	case l.Tracking.MaxLoopLength != 0:
		answer.Reason, answer.Loop = loops.search(g, 0, LoopTooLong, LoopsBlocked)
	default:
		answer.Reason = LoopsBlocked
	}
	if answer.Reason == LoopsBlocked {
		answer.Loop = loops.blocked()
	}
	for _, other := range plan.Graphs[i].Edges {
		if same, _ := g.Counter(other); isEdge && !answer.Tracked && same == counter {
			answer.SameCounterTo = other.To
			break
		}
	}
	return answer
}

// loops builds loops through replica i and an edge j→k.
type loops struct {
	i, j, k  placement.Replica
	replicas []placement.Replica
	// registers has those that a replica holds or witnesses. Both maps have their lists in order.
	registers map[placement.Replica][]placement.Register
	groups    map[placement.Replica][]placement.Group
}

func newLoops(l placement.Layout, i placement.Replica, e placement.Edge) loops {
	audiences := map[placement.Register][]placement.Replica{}
	for register := range l.Registers {
		audiences[register] = audience(l, register)
	}
	return loops{i: i, j: e.From, k: e.To, replicas: l.Replicas, registers: byMember(audiences), groups: byMember(l.Groups)}
}

func byMember[Name ~string](lists map[Name][]placement.Replica) map[placement.Replica][]Name {
	names := map[placement.Replica][]Name{}
	for _, name := range slices.Sorted(maps.Keys(lists)) {
		for _, member := range lists[name] {
			names[member] = append(names[member], name)
		}
	}
	return names
}

func (l loops) search(g *placement.ShareGraph, longest int, found, none Reason) (Reason, []Step) {
	out, decided := g.WayOut(l.i, placement.Edge{From: l.j, To: l.k}, longest)
	if !decided {
		return Undecided, nil
	}
	if out == nil {
		return none, nil
	}
	before, all := l.sentTo(out[:len(out)-1]), l.sentTo(out)
	back := l.shortest(l.j, l.i, out, func(from placement.Replica) registerSet {
		if from == l.j {
			return before
		}
		return all
	})
	return found, l.label(back, out)
}

// blocked finds a short loop without regard to the conditions. It may find none, since the shortest way
// out can cut off every way back.
func (l loops) blocked() []Step {
	nothing := func(placement.Replica) registerSet { return nil }
	if out := l.shortest(l.i, l.k, []placement.Replica{l.j}, nothing); out != nil {
		if back := l.shortest(l.j, l.i, out[1:], nothing); back != nil {
			return l.label(back, out[1:])
		}
	}
	return nil
}

type registerSet map[placement.Register]bool

func (l loops) sentTo(replicas []placement.Replica) registerSet {
	set := registerSet{}
	for _, replica := range replicas {
		for _, register := range l.registers[replica] {
			set[register] = true
		}
	}
	return set
}

// shortest returns a path with both its ends, or nil. A step from a replica may not use its barred registers.
func (l loops) shortest(from, to placement.Replica, avoid []placement.Replica, barred func(placement.Replica) registerSet) []placement.Replica {
	paths := map[placement.Replica][]placement.Replica{from: {from}}
	for queue := []placement.Replica{from}; len(queue) > 0 && paths[to] == nil; queue = queue[1:] {
		at := queue[0]
		for _, next := range l.replicas {
			if paths[next] == nil && !slices.Contains(avoid, next) && l.step(at, next, barred(at)).usable() {
				paths[next], queue = append(slices.Clip(paths[at]), next), append(queue, next)
			}
		}
	}
	return paths[to]
}

func (l loops) step(from, to placement.Replica, barred registerSet) Step {
	registers := slices.DeleteFunc(common(l.registers[from], l.registers[to]), func(x placement.Register) bool { return barred[x] })
	return Step{From: from, To: to, Registers: registers, Groups: common(l.groups[from], l.groups[to])}
}

func (s Step) usable() bool { return len(s.Registers)+len(s.Groups) > 0 }

// common takes lists that are in order.
func common[Name ~string](a, b []Name) (both []Name) {
	for _, name := range a {
		if _, found := slices.BinarySearch(b, name); found {
			both = append(both, name)
		}
	}
	return both
}

// label takes the way back j, …, i and the way out l1, …, k, and applies conditions (i) to (iii).
func (l loops) label(back, out []placement.Replica) []Step {
	conditional := func(from, to placement.Replica, others []placement.Replica, groupsServe bool) Step {
		step := l.step(from, to, l.sentTo(others))
		if !groupsServe {
			step.Groups = nil
		}
		if !step.usable() {
			step.Registers = l.step(from, to, nil).Registers
			step.BlockedBy = slices.DeleteFunc(slices.Clone(others), func(other placement.Replica) bool {
				return len(common(step.Registers, l.registers[other])) == 0
			})
		}
		return step
	}
	before := out[:len(out)-1]
	steps := []Step{conditional(l.j, l.k, before, false), conditional(l.j, back[1], before, true)}
	for q := 2; q < len(back); q++ {
		steps = append(steps, conditional(back[q-1], back[q], out, true))
	}
	from := l.i
	for _, to := range out {
		steps, from = append(steps, l.step(from, to, nil)), to
	}
	return steps
}
