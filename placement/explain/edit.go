package explain

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// Kind is a kind of Edit.
type Kind string

// The kinds.
const (
	SetMode     Kind = "mode"
	NarrowGroup Kind = "narrowClients"
	DropWitness Kind = "dropWitness"
	DropCopy    Kind = "dropCopy"
	AddWitness  Kind = "addWitness"
	AddCopy     Kind = "addCopy"
	MoveCopy    Kind = "moveCopy"
)

// Edit is one change to a request. From is the replica that leaves a list, and To the one that joins it.
type Edit struct {
	Kind     Kind               `json:"kind"`
	Mode     placement.Mode     `json:"-"`
	Register placement.Register `json:"register,omitempty"`
	Group    placement.Group    `json:"client,omitempty"`
	From     placement.Replica  `json:"from,omitempty"`
	To       placement.Replica  `json:"to,omitempty"`
}

// Apply edits a request whose answer is the layout, and changes neither. An edit of copies pins the
// register to a list of replicas. A change of mode drops the settings that the new mode refuses.
func (e Edit) Apply(r placement.Request, l placement.Layout) placement.Request {
	switch e.Kind {
	case SetMode:
		r.Tracking = placement.Tracking{Mode: e.Mode, Witnesses: r.Tracking.Witnesses, Compress: r.Tracking.Compress}
		if e.Mode == placement.Tree {
			r.Tracking.Witnesses = nil
		}
	case NarrowGroup:
		r.Groups = maps.Clone(r.Groups)
		r.Groups[e.Group] = e.swap(r.Groups[e.Group])
	case DropWitness, AddWitness:
		witnesses := map[placement.Register][]placement.Replica{}
		maps.Copy(witnesses, r.Tracking.Witnesses)
		witnesses[e.Register] = e.swap(witnesses[e.Register])
		r.Tracking.Witnesses = witnesses
	case DropCopy, AddCopy, MoveCopy:
		r.Registers = slices.Clone(r.Registers)
		at := slices.IndexFunc(r.Registers, func(d placement.Demand) bool { return d.Name == e.Register })
		r.Registers[at] = placement.Demand{Name: e.Register, Replicas: e.swap(l.Registers[e.Register])}
	}
	return r
}

func (e Edit) swap(list []placement.Replica) []placement.Replica {
	list = slices.DeleteFunc(slices.Clone(list), func(r placement.Replica) bool { return r == e.From })
	if e.To != "" {
		list = append(list, e.To)
	}
	slices.Sort(list)
	return list
}

// editor lists the edits that are worth a trial.
type editor struct {
	layout placement.Layout
	sites  map[placement.Replica]placement.Site
	// demands is in order of name.
	demands []placement.Demand
}

// newEditor leaves out a register that is not shared, or that has the same audience as another. An edit of
// it leaves every loop and tells no fewer labels apart, so it saves no counter outside mode Tree.
func newEditor(r placement.Request, l placement.Layout) editor {
	e := editor{layout: l, sites: map[placement.Replica]placement.Site{}}
	for _, site := range r.Replicas {
		e.sites[site.Name] = site
	}
	key := func(d placement.Demand) string { return fmt.Sprint(slices.Sorted(slices.Values(audience(l, d.Name)))) }
	alike := map[string]int{}
	for _, d := range r.Registers {
		alike[key(d)]++
	}
	e.demands = slices.DeleteFunc(slices.Clone(r.Registers), func(d placement.Demand) bool {
		return l.Tracking.Mode != placement.Tree && (len(audience(l, d.Name)) < 2 || alike[key(d)] > 1)
	})
	slices.SortFunc(e.demands, func(a, b placement.Demand) int { return cmp.Compare(a.Name, b.Name) })
	return e
}

func (e editor) edits(kind Kind) iter.Seq[Edit] {
	return func(yield func(Edit) bool) {
		if kind == NarrowGroup {
			for _, group := range slices.Sorted(maps.Keys(e.layout.Groups)) {
				members := e.layout.Groups[group]
				for _, from := range members {
					if len(members) > 1 && !yield(Edit{Kind: kind, Group: group, From: from}) {
						return
					}
				}
			}
			return
		}
		for _, d := range e.demands {
			leaving, joining := e.ends(kind, d)
			for _, from := range leaving {
				for _, to := range joining {
					edit := Edit{Kind: kind, Register: d.Name, From: from, To: to}
					if e.keepsZones(edit) && !yield(edit) {
						return
					}
				}
			}
		}
	}
}

// ends lists who may leave and who may join, where the empty name is nobody. A selector may be there to
// keep data in a place, so no copy goes outside it.
func (e editor) ends(kind Kind, d placement.Demand) (leaving, joining []placement.Replica) {
	l, nobody := e.layout, []placement.Replica{""}
	holders, hearing := l.Registers[d.Name], audience(l, d.Name)
	outside := slices.DeleteFunc(slices.Clone(l.Replicas), func(r placement.Replica) bool {
		return slices.Contains(hearing, r) || kind != AddWitness && !d.Selector.Matches(e.sites[r].Labels)
	})
	switch {
	case kind == DropWitness:
		return l.Tracking.Witnesses[d.Name], nobody
	case kind == DropCopy && len(holders) > 1:
		return holders, nobody
	case kind == AddCopy, kind == AddWitness && l.Tracking.Mode != placement.Tree:
		return nobody, outside
	case kind == MoveCopy:
		return holders, outside
	}
	return nil, nil
}

// keepsZones refuses an edit after which the loss of a zone is worse than the number of copies suggests.
func (e editor) keepsZones(edit Edit) bool {
	if edit.Kind != MoveCopy && edit.Kind != DropCopy {
		return true
	}
	before := e.layout.Registers[edit.Register]
	after := edit.swap(before)
	return e.zones(after) >= min(e.zones(before), len(after))
}

func (e editor) zones(replicas []placement.Replica) (count int) {
	seen := map[placement.Zone]bool{}
	for _, replica := range replicas {
		if zone := e.sites[replica].Zone; zone == "" || !seen[zone] {
			seen[zone] = true
			count++
		}
	}
	return count
}
