package causal

import (
	"fmt"
	"slices"
)

// A disk may go back behind steps that no link counts, such as writes to a register that only it holds. The
// markers of those steps would then cover new ones that have not arrived. So markers are echoed: each
// replica tells the neighbour that they came from of the highest that it or any replica beyond it has.

// Echoes returns those that are new to the peer.
func (o *Outbound) Echoes(s State, p *Progress) (echoes Stamp) {
	t := o.topology
	timestamp, err := s.treeLink(t.link(o.peer.name))
	if err != nil {
		return nil
	}
	for _, origin := range t.tree.replicas {
		at, passes := t.tree.steps[origin]
		if !passes || t.tree.toward[origin] != o.peer {
			continue
		}
		echo := Count{t.counters[at], timestamp.positions[at].Count}
		for _, n := range t.neighbours {
			echo.N = max(echo.N, p.echoed[t.link(n.name)].Get(echo.Counter))
		}
		if echo.N > o.echoed.Get(echo.Counter) {
			echoes = append(echoes, echo)
		}
	}
	o.echoed = o.echoed.Merge(echoes)
	return echoes
}

// Echo takes those that came over a tree's link. It fails with ErrRolledBack if one is of steps that the
// replica does not know it took.
func (p *Progress) Echo(s State, link Link, echoes Stamp) error {
	timestamp, err := s.treeLink(link)
	if err != nil {
		return err
	}
	t := timestamp.topology
	for _, echo := range echoes {
		origin, passes := t.origin(echo.Counter)
		if !passes || t.tree.toward[origin] == t.byName[link.Peer] {
			return fmt.Errorf("replica %q sends no marker of counter %d to %q", t.self, echo.Counter, link.Peer)
		}
		if taken := timestamp.positions[t.tree.steps[origin]].Count; origin == t.self && echo.N > taken {
			return fmt.Errorf("%w: %q has heard of its step %d, and the disk has %d", ErrRolledBack, link.Peer, echo.N, taken)
		}
	}
	p.echoed[link] = p.echoed[link].Merge(echoes)
	return nil
}

// Echoed reports whether a link's peer is known to have the replica's own marker as of a state, or is sent none.
func (p *Progress) Echoed(s State, link Link) bool {
	timestamp, err := s.treeLink(link)
	if err != nil {
		return true
	}
	t := timestamp.topology
	own := t.tree.steps[t.self]
	return !slices.Contains(t.tree.onward[t.byName[link.Peer].index], own) || p.echoed[link].Get(t.counters[own]) >= timestamp.positions[own].Count
}
