package causal

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// Report is what one holder would tell another over their own link, sent through a tree. Reports are
// not logged, and may overtake updates. Each connection is sent the latest again.
type Report struct {
	Between
	// Count and Clock are those of the last update by To that is on the disk of From.
	Count uint64
	Clock Clock
	// Stable is as from StableFor.
	Stable Clock
}

// Between names a Report's ends by their places among the epoch's replicas, in order of name.
type Between struct{ From, To uint32 }

// Hear takes the reports that came over a tree's link. It fails with ErrRolledBack if one is of updates
// that the replica does not know it wrote.
func (p *Progress) Hear(s State, link Link, reports []Report) error {
	timestamp, err := s.treeLink(link)
	if err != nil {
		return err
	}
	t := timestamp.topology
	tr, back := t.tree, t.byName[link.Peer]
	for _, report := range reports {
		if int(max(report.From, report.To)) >= len(tr.replicas) {
			return fmt.Errorf("a report from %q names a replica that epoch %d does not have", link.Peer, link.Epoch)
		}
		switch from, to := tr.replicas[report.From], tr.replicas[report.To]; {
		case tr.toward[from] == back && to == t.self && tr.bypass.IsNeighbour(from):
			if written := timestamp.positions[tr.bypass.byName[from].out].Count; report.Count > written {
				return fmt.Errorf("%w: %q has %d of its updates, and the disk has %d", ErrRolledBack, from, report.Count, written)
			}
			p.reported[tr.bypass.link(from)], p.stable[tr.bypass.link(from)] = Position{Count: report.Count, Clock: report.Clock}, report.Stable
		case tr.toward[from] == back && tr.reaches(to) && tr.toward[to] != back:
			onward := t.link(tr.toward[to].name)
			if p.passing[onward] == nil {
				p.passing[onward] = map[Between]Report{}
			}
			p.passing[onward][report.Between] = report
		default:
			return fmt.Errorf("the report of %q to %q does not go from %q to %q", from, to, link.Peer, t.self)
		}
	}
	return nil
}

// Reports returns those that are new to the peer: the replica's own as of a state, and those that it passes on.
func (o *Outbound) Reports(s State, p *Progress) (reports []Report) {
	t := o.topology
	direct, open := s.EndToEnd(t.plan.Epoch)
	if !open || !t.relaying() {
		return nil
	}
	add := func(report Report) {
		if told := o.reported[report.Between]; told.Count != report.Count || told.Stable != report.Stable {
			reports, o.reported[report.Between] = append(reports, report), report
		}
	}
	for _, n := range direct.topology.neighbours {
		if t.tree.toward[n.name] == o.peer {
			applied, between := direct.positions[n.in], Between{uint32(t.tree.numbers[t.self]), uint32(t.tree.numbers[n.name])}
			// A clock past our last update for that holder would tell it no more, and would never stop changing.
			add(Report{between, applied.Count, applied.Clock, p.stableFor(direct, n, direct.positions[n.out].Clock)})
		}
	}
	for _, report := range p.passing[t.link(o.peer.name)] {
		if report.Count == 0 || p.confirmed(t, t.tree.replicas[report.From]) {
			add(report)
		}
	}
	slices.SortFunc(reports, func(a, b Report) int { return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To)) })
	return reports
}

// confirmed reports whether the first hop toward a replica has acknowledged something. Until then that
// replica's reports may be of a history that this disk has lost, and so may the disks behind it. They are
// neither counted nor passed on.
func (p *Progress) confirmed(t *Topology, reporter placement.Replica) bool {
	return p.acknowledged[Link{Epoch: t.plan.Epoch, Peer: t.tree.toward[reporter].name}].Count > 0
}

// has is the position of our last update that a neighbour is known to have.
func (p *Progress) has(t *Topology, peer placement.Replica) Position {
	at := p.acknowledged[t.link(peer)]
	if t.bypassing {
		if reported := p.reported[t.link(peer)]; reported.Count > at.Count && p.confirmed(t, peer) {
			return reported
		}
	}
	return at
}
