package report

import (
	"fmt"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
)

// Changes is what an edit would do. It is also the "changes" of the JSON format, where no list is null.
type Changes struct {
	From Source `json:"from"`
	// CopiesMade and CopiesDeleted leave out new registers, which have nothing to copy, and lost
	// replicas, which have nothing to delete.
	CopiesMade    int `json:"copiesMade"`
	CopiesDeleted int `json:"copiesDeleted"`
	// Replicas has every replica of either plan. The other two lists have only what changes.
	Replicas  []ReplicaChange  `json:"replicas"`
	Registers []RegisterChange `json:"registers"`
	Clients   []GroupChange    `json:"clients"`
	// Tracking is nil unless it changes.
	Tracking *Pair[Tracking] `json:"tracking,omitempty"`
	Warnings []string        `json:"warnings"`
}

// Source says how the earlier placement is known.
type Source string

// The sources.
const (
	FromStatus Source = "status"
	FromSpec   Source = "spec"
)

// Change says in a word what becomes of a replica, a register or a client group.
type Change string

// The changes. A register is Lost when all its holders are.
const (
	Added     Change = "added"
	Removed   Change = "removed"
	Changed   Change = "changed"
	Lost      Change = "lost"
	Unchanged Change = "unchanged"
)

// Pair is a value before and after the edit.
type Pair[T any] struct {
	Before T `json:"before"`
	After  T `json:"after"`
}

// ReplicaChange counts what a replica holds and tracks.
type ReplicaChange struct {
	Name      placement.Replica `json:"name"`
	Change    Change            `json:"change"`
	Registers Pair[int]         `json:"registers"`
	Counters  Pair[int]         `json:"counters"`
}

// RegisterChange says where a register goes.
type RegisterChange struct {
	Name       placement.Register        `json:"name"`
	Change     Change                    `json:"change"`
	Replicas   Pair[[]placement.Replica] `json:"replicas"`
	CopyTo     []placement.Replica       `json:"copyTo"`
	DeleteFrom []placement.Replica       `json:"deleteFrom"`
	// NeedsConfirmation means that the edit stalls if the register holds keys.
	NeedsConfirmation bool `json:"needsConfirmation"`
}

// GroupChange gives a client group's replicas.
type GroupChange struct {
	Name     placement.Group           `json:"name"`
	Change   Change                    `json:"change"`
	Replicas Pair[[]placement.Replica] `json:"replicas"`
}

// Compare plans store as an edit of old.
func Compare(old, store *v1alpha1.CausalStore) (Report, error) {
	before, source, err := present(old)
	if err != nil {
		return Report{}, fmt.Errorf("the store to plan from: %w", err)
	}
	after, err := replan(store, before.Layout)
	if err != nil {
		return Report{}, err
	}
	c := &Changes{From: source, Registers: []RegisterChange{}, Clients: []GroupChange{}, Warnings: []string{}}
	if old.Name != store.Name {
		c.warnf("The stores are named %q and %q. Applying a store under another name creates it empty, and moves nothing.", old.Name, store.Name)
	}
	if old.Status.Rebalance != nil {
		c.warnf("An earlier change is still under way (%s). What remains of it is counted here, and the moves may differ.", old.Status.Rebalance.Phase)
	}
	c.compareRegisters(before.Layout, after.Layout, &store.Spec)
	c.compareReplicas(before, after, store.Spec.LostReplicas)
	for _, name := range keys(before.Layout.Groups, after.Layout.Groups) {
		if change, replicas := compare(name, before.Layout.Groups, after.Layout.Groups); change != Unchanged {
			c.Clients = append(c.Clients, GroupChange{name, change, replicas})
		}
	}
	c.compareTracking(held(before.Layout), held(after.Layout))
	return Report{Store: store.Name, Plan: after, Changes: c, request: store.Spec.Request()}, nil
}

// maxStatusReplicas is twice what a spec may list, for a store in the middle of replacing them all.
const maxStatusReplicas = 512

// present finds where a store has its data. Its spec may be ahead of its status, if an edit has stalled.
func present(store *v1alpha1.CausalStore) (placement.Plan, Source, error) {
	status := store.Status
	if len(status.Placement) == 0 && len(status.MissingRegisters) == 0 {
		plan, err := replan(store, placement.Layout{})
		return plan, FromSpec, err
	}
	request := store.Spec.Request()
	l := placement.Layout{Registers: map[placement.Register][]placement.Replica{}, Groups: request.Groups}
	for _, row := range status.Replicas {
		l.Replicas = append(l.Replicas, row.Name)
	}
	if len(status.Replicas) == 0 {
		for _, replica := range store.Spec.Replicas {
			l.Replicas = append(l.Replicas, replica.Name)
		}
	}
	l.Replicas = without(l.Replicas, store.Spec.LostReplicas)
	for _, register := range status.MissingRegisters {
		l.Registers[register] = nil
	}
	for register, holders := range status.Placement {
		l.Registers[register], l.Replicas = union(holders), append(l.Replicas, holders...)
	}
	if l.Replicas = union(l.Replicas); len(l.Replicas) > maxStatusReplicas {
		return placement.Plan{}, "", fmt.Errorf("its status names %d replicas, which no store has: fetch it again", len(l.Replicas))
	}
	for group, members := range l.Groups {
		l.Groups[group] = union(without(members, without(members, l.Replicas)))
	}
	l.Tracking = inForce(status.Tracking, request.Tracking).Fit(l, request.Zones())
	plan, err := compute(l)
	return plan, FromStatus, err
}

// inForce takes from the spec only what the status does not say.
func inForce(status *v1alpha1.TrackingStatus, spec placement.Tracking) placement.Tracking {
	if status == nil {
		return spec
	}
	t := placement.Tracking{
		MaxLoopLength: status.MaxLoopLength, Compress: status.Compression == v1alpha1.CompressionLinear,
		Witnesses: map[placement.Register][]placement.Replica{},
	}
	if status.Mode != v1alpha1.TrackingExact {
		t.Mode = placement.Mode(status.Mode)
	}
	if status.MoreWitnessed > 0 {
		maps.Copy(t.Witnesses, spec.Witnesses)
	}
	maps.Copy(t.Witnesses, status.Witnesses)
	for _, link := range status.Tree {
		t.Tree = append(t.Tree, placement.TreeLink{link.Replica, link.Parent})
	}
	return t
}

func (c *Changes) warnf(format string, args ...any) {
	c.Warnings = append(c.Warnings, fmt.Sprintf(format, args...))
}

func (c *Changes) compareRegisters(before, after placement.Layout, spec *v1alpha1.CausalStoreSpec) {
	var unconfirmed, confirmed, stranded, short []placement.Register
	for _, name := range keys(before.Registers, after.Registers) {
		change, replicas := compare(name, before.Registers, after.Registers)
		if change == Unchanged {
			continue
		}
		survivors := without(replicas.Before, spec.LostReplicas)
		row := RegisterChange{Name: name, Change: change, Replicas: replicas, CopyTo: []placement.Replica{}, DeleteFrom: without(survivors, replicas.After)}
		switch {
		case change == Removed && slices.Contains(spec.DeletedRegisters, name):
			confirmed = append(confirmed, name)
		case change == Removed:
			row.NeedsConfirmation, unconfirmed = true, append(unconfirmed, name)
		case change == Changed && len(survivors) == 0:
			row.Change, stranded = Lost, append(stranded, name)
		case change == Changed:
			row.CopyTo = without(replicas.After, replicas.Before)
		}
		c.Registers = append(c.Registers, row)
		c.CopiesMade, c.CopiesDeleted = c.CopiesMade+len(row.CopyTo), c.CopiesDeleted+len(row.DeleteFrom)
	}
	for _, demand := range spec.Request().Registers {
		if len(after.Registers[demand.Name]) < max(demand.Copies, len(demand.Replicas)) && !slices.Contains(stranded, demand.Name) {
			short = append(short, demand.Name)
		}
	}
	for _, warning := range []struct {
		text      string
		registers []placement.Register
	}{
		{"No copy is left, so these registers will be reported missing", stranded},
		{"These registers will be deleted with all their keys, as spec.deletedRegisters confirms", confirmed},
		{"If one of these registers holds keys, the edit stalls until spec.deletedRegisters lists it", unconfirmed},
		{"While replicas are lost, these registers have fewer copies than they ask for", union(short)},
	} {
		if len(warning.registers) > 0 {
			c.warnf("%s: %s.", warning.text, abridge(warning.registers, maxNamesShown))
		}
	}
}

// maxNamesShown keeps a warning to a few lines. The table of registers has them all.
const maxNamesShown = 20

func (c *Changes) compareReplicas(before, after placement.Plan, lost []placement.Replica) {
	had, has := holdings(before.Layout), holdings(after.Layout)
	c.Replicas = []ReplicaChange{}
	inexact := false
	for _, name := range keys(before.Graphs, after.Graphs) {
		was, existed := before.Graphs[name]
		is, exists := after.Graphs[name]
		row := ReplicaChange{name, Changed, Pair[int]{len(had[name]), len(has[name])}, Pair[int]{was.Counters, is.Counters}}
		switch {
		case slices.Contains(lost, name):
			row.Change = Lost
		case !exists:
			row.Change = Removed
		case !existed:
			row.Change = Added
		case slices.Equal(had[name], has[name]) && was.Counters == is.Counters:
			row.Change = Unchanged
		}
		c.Replicas, inexact = append(c.Replicas, row), inexact || existed && !was.Exact || exists && !is.Exact
	}
	if inexact {
		c.warnf("Some counters are not exact, because the search for timestamp graphs reached its limit. That is safe.")
	}
}

func (c *Changes) compareTracking(before, after placement.Layout) {
	if !before.Tracking.Equal(after.Tracking) {
		c.Tracking = &Pair[Tracking]{newTracking(before), newTracking(after)}
	}
	c.Warnings = append(c.Warnings, warnings(after.Tracking)...)
	// A tree that stays as it is can still be given a register to relay.
	had, has := newTracking(before).Relays, newTracking(after).Relays
	var gaining []string
	for _, relay := range keys(has) {
		if gained := without(has[relay], had[relay]); len(gained) > 0 {
			gaining = append(gaining, fmt.Sprintf("%s (%s)", relay, abridge(gained, maxLabelsShown)))
		}
	}
	if len(gaining) > 0 {
		c.warnf("These replicas will begin to relay, and to log, values of registers that they do not hold: %s.", abridge(gaining, maxLinksShown))
	}
}

// holdings lists each replica's registers in order.
func holdings(l placement.Layout) map[placement.Replica][]placement.Register {
	held := map[placement.Replica][]placement.Register{}
	for _, register := range keys(l.Registers) {
		for _, name := range l.Registers[register] {
			held[name] = append(held[name], register)
		}
	}
	return held
}

func compare[Name comparable](name Name, before, after map[Name][]placement.Replica) (Change, Pair[[]placement.Replica]) {
	was, existed := before[name]
	is, exists := after[name]
	replicas := Pair[[]placement.Replica]{union(was), union(is)}
	switch {
	case !existed:
		return Added, replicas
	case !exists:
		return Removed, replicas
	case slices.Equal(was, is):
		return Unchanged, replicas
	}
	return Changed, replicas
}

func keys[Name ~string, Value any](all ...map[Name]Value) []Name {
	var names []Name
	for _, m := range all {
		names = slices.AppendSeq(names, maps.Keys(m))
	}
	return union(names)
}

// union is in order, has no repeats, and is never nil.
func union[Name ~string](names []Name) []Name {
	all := append([]Name{}, names...)
	slices.Sort(all)
	return slices.Compact(all)
}

// without is never nil.
func without[Name ~string](list, unwanted []Name) []Name {
	return slices.DeleteFunc(append([]Name{}, list...), func(name Name) bool { return slices.Contains(unwanted, name) })
}
