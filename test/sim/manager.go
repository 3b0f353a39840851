package sim

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

var (
	names  = []placement.Replica{"r0", "r1", "r2", "r3", "r4", "r5", "r6"}
	groups = []placement.Group{"g0", "g1"}
)

// manager plays the operator and its user.
type manager struct {
	wish     rebalance.Wish
	record   rebalance.Record
	progress rebalance.Progress
	// history has every record so far, for a deposed leader to show again.
	history []rebalance.Record
}

// shown is usually the stored record, and now and then an earlier one.
func (m *manager) shown(w *world) rebalance.Record {
	if w.random.IntN(10) == 0 {
		return pick(w.random, m.history)
	}
	return m.record
}

func (w *world) someReplicas(n int) (chosen []placement.Replica) {
	sites := w.manager.wish.Request.Replicas
	for _, i := range w.random.Perm(len(sites))[:min(n, len(sites))] {
		chosen = append(chosen, sites[i].Name)
	}
	return chosen
}

// randomDemand favours two copies, since sparse share graphs have the long loops.
func (w *world) randomDemand(name placement.Register) placement.Demand {
	holders := w.someReplicas(pick(w.random, []int{1, 2, 2, 2, 2, 2, 3, 3, 4}))
	if w.random.IntN(8) == 0 {
		return placement.Demand{Name: name, Copies: len(holders)}
	}
	return placement.Demand{Name: name, Replicas: holders}
}

func (w *world) begin() {
	request := &w.manager.wish.Request
	for _, name := range names[:3+w.random.IntN(5)] {
		request.Replicas = append(request.Replicas, placement.Site{Name: name})
	}
	for i := range 2 + w.random.IntN(len(request.Replicas)+1) {
		request.Registers = append(request.Registers, w.randomDemand(placement.Register(fmt.Sprint("x", i))))
	}
	request.Groups = map[placement.Group][]placement.Replica{}
	for i, group := range groups {
		if w.random.IntN(3) > i {
			request.Groups[group] = w.someReplicas(2 + w.random.IntN(2))
		}
		w.sessions = append(w.sessions, &session{group: group}, &session{group: group})
	}
	w.track()
	var err error
	w.manager.record, err = rebalance.First(w.manager.wish, time.Time{})
	must(err)
	w.stored()
}

// edit changes the spec at any moment, in the middle of a change too.
func (w *world) edit() {
	w.stats["edits"]++
	wish := &w.manager.wish
	request := placement.Request{Replicas: slices.Clone(wish.Request.Replicas), Registers: slices.Clone(wish.Request.Registers), Groups: maps.Clone(wish.Request.Groups)}
	wish.Request = request
	name, register := pick(w.random, names), placement.Register(fmt.Sprint("x", w.random.IntN(7)))
	isRegister := func(d placement.Demand) bool { return d.Name == register }
	isSite := func(s placement.Site) bool { return s.Name == name }
	deleted := slices.DeleteFunc(slices.Clone(wish.Settings.Deleted), func(r placement.Register) bool { return r == register })

	switch n := w.random.IntN(12); {
	case n < 7:
		wish.Request.Registers = append(slices.DeleteFunc(request.Registers, isRegister), w.randomDemand(register))
		wish.Settings.Deleted = deleted
	case n < 8 && len(request.Registers) > 1:
		wish.Request.Registers = slices.DeleteFunc(request.Registers, isRegister)
		if w.random.IntN(3) > 0 {
			wish.Settings.Deleted = slices.Concat(deleted, []placement.Register{register})
		}
	case n < 9:
		request.Groups[pick(w.random, groups)] = w.someReplicas(2 + w.random.IntN(2))
	case !slices.ContainsFunc(request.Replicas, isSite):
		wish.Request.Replicas = append(wish.Request.Replicas, placement.Site{Name: name})
	case len(request.Replicas) > 3:
		wish.Request.Replicas = slices.DeleteFunc(request.Replicas, isSite)
		for i, demand := range request.Registers {
			if slices.Contains(demand.Replicas, name) || demand.Copies > len(wish.Request.Replicas) {
				request.Registers[i] = w.randomDemand(demand.Name)
			}
		}
		maps.DeleteFunc(request.Groups, func(_ placement.Group, members []placement.Replica) bool { return slices.Contains(members, name) })
	}
	w.track()
}

// lose takes a replica's disk away in one of the ways that it can happen.
func (w *world) lose(r *replica) {
	if w.manager.progress.Phase != rebalance.Steady {
		w.stats["losses in a change"]++
	}
	settings := &w.manager.wish.Settings
	// Before its disk is pinned, only the handshake could find a replica out, and that is not simulated.
	switch pinned := w.manager.record.Members[r.name].Incarnation == r.incarnation; {
	case len(settings.Lost) > 0:
		settings.Lost = nil
	case w.random.IntN(3) == 0:
		// It runs on, and its peers heed it until they switch.
		w.stats["declared lost"]++
		settings.Lost = []placement.Replica{r.name}
	case !pinned || !r.sound():
	case w.random.IntN(2) == 0:
		w.stats["empty disks"]++
		r.wipe()
	default:
		w.stats["older disks"]++
		r.goBack()
	}
}

func (w *world) manage() {
	m := &w.manager
	seen := rebalance.Observed{Reports: map[placement.Replica]rebalance.Report{}, Cleared: m.record.Retired}
	for _, name := range m.record.Retired {
		if r := w.replicas[name]; r != nil {
			r.disconnect()
			delete(w.replicas, name)
		}
	}
	for _, name := range m.record.Running() {
		if w.calm || w.random.IntN(20) > 0 {
			seen.Reports[name] = w.replicas[name].report()
		}
	}
	before := m.record
	if m.record, m.progress = rebalance.Next(m.record, &m.wish, seen); m.record.Revision == before.Revision {
		return
	}
	for _, event := range m.progress.Events {
		w.stats[Event(event.Reason)]++
		w.tracef("%s", event.Message)
	}
	if plan := m.record.Newest(); plan.Epoch != before.Newest().Epoch {
		w.tracef("%+v\n\tmembers: %v", plan, m.record.Members)
	}
	w.oracle.decided(before, m.record)
	w.stored()
}

// stored starts the replicas of a new record.
func (w *world) stored() {
	m := &w.manager
	m.history = append(m.history, m.record)
	for _, plan := range m.record.Epochs {
		if _, known := w.plans[plan.Epoch]; !known {
			var err error
			w.plans[plan.Epoch], err = w.Tracking(plan.Layout)
			must(err)
		}
	}
	for _, name := range m.record.Running() {
		if w.replicas[name] == nil {
			w.replicas[name] = &replica{world: w, name: name}
			w.replicas[name].join(m.record)
		}
	}
}

// checkTarget compares the final plan with the wish itself, not with the planner's answer to it.
func (w *world) checkTarget() {
	m := w.manager
	if m.progress.Stalled != nil {
		if m.progress.Stalled.Reason != rebalance.RegisterNotEmpty {
			failf(Stuck, "%+v", m.progress.Stalled)
		}
		w.stats["stalled"]++
		return
	}
	plan := m.record.Newest()
	wanted := len(m.wish.Request.Registers)
	if len(m.record.Epochs) != 1 || len(plan.Layout.Replicas) != len(m.wish.Request.Replicas) || len(plan.Layout.Registers)+len(plan.Missing) != wanted {
		failf(Stuck, "the store came to rest short of %+v", m.wish.Request)
	}
	if asked := m.wish.Request.Tracking; !asked.Fit(plan.Layout, nil).Equal(plan.Layout.Tracking) && asked.Mode != placement.Tree ||
		asked.Mode != plan.Layout.Tracking.Mode || slices.ContainsFunc(asked.Tree, func(link placement.TreeLink) bool {
		return plan.Layout.Tracking.Routes(link[0])[link[1]].Hops != 1
	}) {
		failf(Stuck, "the tracking came to rest as %+v, not as %+v", plan.Layout.Tracking, asked)
	}
	for _, demand := range m.wish.Request.Registers {
		holders := plan.Layout.Registers[demand.Name]
		fits := len(holders) > 0 && (len(holders) == demand.Copies || slices.Equal(holders, slices.Sorted(slices.Values(demand.Replicas))))
		if !fits && !slices.Contains(plan.Missing, demand.Name) {
			failf(Stuck, "register %s came to rest on %v, not as %+v", demand.Name, holders, demand)
		}
	}
}
