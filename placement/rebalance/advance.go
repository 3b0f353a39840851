package rebalance

import (
	"fmt"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// finished reports whether the newest plan is the target, as far as the target can be had.
func (s *step) finished() bool {
	plan := s.record.Newest()
	if len(plan.Learners) > 0 || len(plan.Salvage) > 0 || len(plan.Closed) > 0 {
		return false
	}
	want := tidy(s.record.Target)
	for _, register := range plan.Missing {
		if _, wanted := s.record.Target.Registers[register]; !wanted {
			return false
		}
		delete(want.Registers, register)
	}
	for _, name := range plan.Layout.Replicas {
		if len(without(s.record.Members[name].Owed, plan.Missing)) > 0 {
			return false
		}
	}
	have := tidy(plan.Layout)
	return slices.Equal(have.Replicas, want.Replicas) && maps.EqualFunc(have.Registers, want.Registers, slices.Equal) &&
		maps.EqualFunc(have.Groups, want.Groups, slices.Equal) && have.Tracking.Equal(want.Tracking.Fit(want, nil))
}

// draft is the next epoch while it is being worked out.
type draft struct {
	*step
	last, plan placement.EpochPlan
	// learners has those of the last plan, by register.
	learners map[placement.Register][]placement.Learner
	// joining lists the replicas that are ready and not in the last plan.
	joining []placement.Replica
	// donations counts each donor's learners, to spread the work.
	donations map[placement.Replica]int
	// urgent means that the plan starts or abandons something, and so must not wait for copies.
	urgent bool
}

// advance plans the next epoch, if one is due. A register first grows to the union of where it is and
// where it should be. It shrinks only when no copy is under way, and all its new holders serve it.
func (s *step) advance() {
	last := s.record.Newest()
	d := &draft{
		step: s, last: last, learners: map[placement.Register][]placement.Learner{}, donations: map[placement.Replica]int{},
		plan: placement.EpochPlan{
			Epoch: last.Epoch + 1, Salvage: map[placement.Replica]placement.Salvage{},
			Created: map[placement.Register]placement.Epoch{}, Restored: map[placement.Register]placement.Epoch{},
			Layout: placement.Layout{Registers: map[placement.Register][]placement.Replica{}, Groups: map[placement.Group][]placement.Replica{}},
		},
	}
	for _, learner := range last.Learners {
		d.learners[learner.Register] = append(d.learners[learner.Register], learner)
	}
	d.joining = filter(without(s.record.Target.Replicas, last.Layout.Replicas), s.ready)
	d.urgent = len(d.joining) > 0
	events := len(s.progress.Events)

	d.forgiveDebts()
	d.carrySalvage()
	registers := union(slices.Collect(maps.Keys(last.Layout.Registers)), slices.Collect(maps.Keys(s.record.Target.Registers)), last.Missing)
	for _, register := range registers {
		d.grow(register)
	}
	busy := len(d.plan.Learners) > 0 || len(d.plan.Salvage) > 0
	if !busy {
		d.shrink()
	}
	d.fillReplicasAndGroups(busy)

	current := last
	current.Epoch, current.Lost = d.plan.Epoch, nil
	if busy && !d.urgent || same(current, d.plan) {
		s.progress.Events = s.progress.Events[:events]
		d.explain()
		return
	}
	d.settleDebts()
	s.open(d.plan)
	s.eventf(EpochPlanned, "epoch %d is planned, with %d replicas, %d registers and %d copies to make",
		d.plan.Epoch, len(d.plan.Layout.Replicas), len(d.plan.Layout.Registers), len(d.plan.Learners))
	s.prepared()
}

func (d *draft) carrySalvage() {
	for name, salvage := range d.last.Salvage {
		if report, _ := d.report(name); report.Salvaged < salvage.Since {
			d.plan.Salvage[name] = salvage
		}
	}
}

// spared reports whether a replica that is to witness a register has nothing to put back, and so needs no copy of it.
func (d *draft) spared(name placement.Replica, register placement.Register) bool {
	report, _ := d.report(name)
	return report.Blank && d.ready(name) && slices.Contains(d.record.Target.Tracking.Witnesses[register], name) &&
		len(d.last.Layout.Registers[register]) > 0 && !d.last.Layout.Holds(name, register)
}

// forgiveDebts strikes off spared registers with the last of a member's others. Until then its former disk may turn up.
func (d *draft) forgiveDebts() {
	for name, member := range d.record.Members {
		debts := without(member.Owed, d.last.Missing)
		if len(debts) > 0 && !slices.ContainsFunc(debts, func(register placement.Register) bool { return !d.spared(name, register) }) {
			member.Owed = without(member.Owed, debts)
			d.record.Members[name] = member
		}
	}
}

// heirs lists the replicas whose former disks may have writes to a register.
func (d *draft) heirs(register placement.Register) []placement.Replica {
	return filter(slices.Concat(d.last.Layout.Replicas, d.joining), func(name placement.Replica) bool {
		return slices.Contains(d.record.Members[name].Owed, register) && !d.spared(name, register)
	})
}

func (d *draft) grow(register placement.Register) {
	target, wanted := d.record.Target.Registers[register]
	if !wanted && d.remove(register) {
		return
	}
	had := d.last.Layout.Registers[register]
	servers, learning := d.sort(register, target)
	heirs := d.heirs(register)
	if created, ok := d.last.Created[register]; ok {
		d.plan.Created[register] = created
	}
	if restored, ok := d.last.Restored[register]; ok {
		d.plan.Restored[register] = restored
	}
	switch missing := slices.Contains(d.last.Missing, register); {
	case len(had) == 0 && !missing:
		if servers = filter(target, d.ready); len(servers) > 0 {
			d.plan.Created[register], d.urgent = d.plan.Epoch, true
		}
	case len(servers) > 0:
		for _, name := range without(union(filter(target, d.ready), heirs), had) {
			learning = append(learning, d.teach(register, name, d.donor(servers)))
		}
	case len(learning) == 0:
		// Those that abandoned a copy must first delete it, so a restore waits for the epoch after.
		for _, name := range filter(d.record.Target.Replicas, func(name placement.Replica) bool { return len(had) == 0 && d.canRestore(name, register) }) {
			learning, d.plan.Restored[register] = append(learning, d.teach(register, name, name)), d.plan.Epoch
			d.eventf(RegisterRestored, "register %q is being restored from a former disk of replica %q: what that disk lacks, or has damaged, is lost", register, name)
		}
		if len(learning) == 0 && missing {
			d.plan.Missing = append(d.plan.Missing, register)
		} else if len(learning) == 0 {
			d.lose(&d.plan, register)
		}
	}

	holders := servers
	for _, learner := range learning {
		holders, d.plan.Learners = append(holders, learner.Replica), append(d.plan.Learners, learner)
		if learner.Since == d.plan.Epoch && slices.Contains(heirs, learner.Replica) {
			d.salvage(learner, servers)
		}
	}
	d.plan.Layout.Registers[register] = holders
}

// salvage has a learner put back what its former disks have of the register.
func (d *draft) salvage(learner placement.Learner, servers []placement.Replica) {
	before, register := d.plan.Salvage[learner.Replica], learner.Register
	horizons := map[placement.Register]placement.Horizon{}
	maps.Copy(horizons, before.Horizons)
	delete(horizons, register)
	for _, server := range servers {
		if report, _ := d.report(server); report.Horizons[register] > horizons[register] {
			horizons[register] = report.Horizons[register]
		}
	}
	d.plan.Salvage[learner.Replica] = placement.Salvage{Registers: union(before.Registers, []placement.Register{register}), Since: d.plan.Epoch, Horizons: horizons}
}

// sort divides a register's holders into those that serve it and those that go on learning it. It
// leaves out learners that cannot finish or are no longer wanted.
func (d *draft) sort(register placement.Register, target []placement.Replica) (servers []placement.Replica, learning []placement.Learner) {
	had := d.last.Layout.Registers[register]
	servers = slices.Clone(had)
	for _, learner := range d.learners[register] {
		copied := d.copyOf(learner)
		if copied.Learned {
			continue
		}
		servers = without(servers, []placement.Replica{learner.Replica})
		wanted := slices.Contains(target, learner.Replica) || slices.Contains(d.record.Members[learner.Replica].Owed, register)
		if copied.Failed {
			d.distrust(learner)
		}
		if wanted && !copied.Failed && slices.Contains(had, learner.Donor) {
			learning = append(learning, learner)
			d.donations[learner.Donor]++
		} else {
			// A copy that a lost donor began may have writes that reached nobody else, so it is not resumed.
			d.urgent = true
		}
	}
	return servers, learning
}

// distrust keeps a restore that has failed from being tried for ever.
func (d *draft) distrust(learner placement.Learner) {
	member := d.record.Members[learner.Replica]
	report, _ := d.report(learner.Replica)
	member.Former = slices.Clone(member.Former)
	for i, disk := range member.Former {
		member.Former[i].Genuine = disk.Genuine && !slices.Contains(report.Heirlooms[disk.Incarnation], learner.Register)
	}
	d.record.Members[learner.Replica] = member
}

func (d *draft) teach(register placement.Register, name, donor placement.Replica) placement.Learner {
	d.urgent = true
	d.donations[donor]++
	return placement.Learner{Register: register, Replica: name, Donor: donor, Since: d.plan.Epoch}
}

func (d *draft) donor(servers []placement.Replica) placement.Replica {
	return slices.MinFunc(servers, func(a, b placement.Replica) int { return d.donations[a] - d.donations[b] })
}

func (d *draft) canRestore(name placement.Replica, register placement.Register) bool {
	member := d.record.Members[name]
	report, _ := d.report(name)
	return d.ready(name) && slices.Contains(member.Owed, register) && slices.ContainsFunc(member.Former, func(disk FormerDisk) bool {
		return disk.Genuine && slices.Contains(report.Heirlooms[disk.Incarnation], register)
	})
}

// remove reports whether a register that the target lacks can go now. One that looks empty is closed
// for an epoch first, since a write could land between the look and the switch.
func (d *draft) remove(register placement.Register) bool {
	if d.guarded(register) {
		d.urgent = d.urgent || slices.Contains(d.last.Closed, register)
		return false
	}
	if slices.Contains(d.record.Settings.Deleted, register) || slices.Contains(d.last.Closed, register) && len(d.last.Salvage) == 0 {
		return true
	}
	d.plan.Closed = append(d.plan.Closed, register)
	return false
}

// shrink leaves a finished learner that is not wanted for one more epoch, as a plain holder. Only as
// that can it be given the register back, should the others be lost before it has deleted its copy.
func (d *draft) shrink() {
	for register, holders := range d.plan.Layout.Registers {
		target := d.record.Target.Registers[register]
		unwanted := slices.ContainsFunc(d.learners[register], func(l placement.Learner) bool {
			return slices.Contains(holders, l.Replica) && !slices.Contains(target, l.Replica)
		})
		if len(target) > 0 && len(without(target, holders)) == 0 && !unwanted {
			d.plan.Layout.Registers[register] = target
		}
	}
}

// fillReplicasAndGroups keeps a group's old members while copies run, since they may be its only
// way to a register until then, and for one epoch if all are replaced, so that it is never without any.
func (d *draft) fillReplicasAndGroups(busy bool) {
	target, layout := d.record.Target, &d.plan.Layout
	layout.Replicas = filter(target.Replicas, d.ready)
	busy = busy || len(layout.Replicas) < len(target.Replicas)
	for _, holders := range layout.Registers {
		layout.Replicas = append(layout.Replicas, holders...)
	}
	if busy {
		layout.Replicas = append(layout.Replicas, d.last.Layout.Replicas...)
	}
	layout.Replicas = union(layout.Replicas)
	for group, members := range target.Groups {
		if before := d.last.Layout.Groups[group]; busy || len(without(members, before)) == len(members) {
			members = union(members, before)
		}
		layout.Groups[group] = filter(members, func(name placement.Replica) bool { return slices.Contains(layout.Replicas, name) })
	}
	layout.Tracking = target.Tracking
	*layout = tidy(*layout)
	for name, salvage := range d.plan.Salvage {
		salvage.Registers = filter(salvage.Registers, func(register placement.Register) bool { return layout.Holds(name, register) })
		d.plan.Salvage[name] = salvage
	}
	// Access or a guarantee that is being given or taken away does not wait for a long copy.
	d.urgent = d.urgent || !maps.EqualFunc(layout.Groups, d.last.Layout.Groups, slices.Equal) || !layout.Tracking.Equal(d.last.Layout.Tracking)
}

// settleDebts strikes off the registers that a member serves again with its salvage done, and those that
// have been removed. A missing one stays owed, in case the disk that has it turns up.
func (d *draft) settleDebts() {
	for name, member := range d.record.Members {
		_, salvaging := d.plan.Salvage[name]
		member.Owed = filter(member.Owed, func(register placement.Register) bool {
			_, exists := d.plan.Layout.Registers[register]
			_, learning := d.plan.Learner(name, register)
			serves := d.plan.Layout.Holds(name, register) && !learning
			return slices.Contains(d.plan.Missing, register) || exists && (!serves || salvaging)
		})
		d.record.Members[name] = member
	}
}

// explain says why no epoch is due.
func (d *draft) explain() {
	for _, learner := range d.plan.Learners {
		what := fmt.Sprintf("to copy register %q from %s", learner.Register, learner.Donor)
		if learner.Donor == learner.Replica {
			what = fmt.Sprintf("to restore register %q from its former disk", learner.Register)
		}
		if problem := d.copyOf(learner).Problem; problem != "" {
			what += " (" + problem + ")"
		}
		d.wait(Copying, learner.Replica, what)
	}
	for _, name := range slices.Sorted(maps.Keys(d.plan.Salvage)) {
		d.wait(Copying, name, "to put back the writes on its former disk")
	}
	for _, name := range without(without(d.record.Target.Replicas, d.plan.Layout.Replicas), d.record.Settings.Lost) {
		d.wait(Joining, name, "to start")
	}
}
