package rebalance

import (
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// pin records the disk that each new tenure is first seen on, and forgets former disks that are gone.
func (s *step) pin() {
	for name, member := range s.record.Members {
		report, ok := s.report(name)
		if !ok || report.Fence != "" {
			continue
		}
		if member.Incarnation == 0 {
			member.Incarnation = report.Incarnation
		}
		if s.record.Rebuilt(name) && report.Incarnation == member.Incarnation {
			member.Former = filter(member.Former, func(disk FormerDisk) bool {
				_, there := report.Heirlooms[disk.Incarnation]
				return there
			})
		}
		s.record.Members[name] = member
	}
}

var fenceWords = map[Fence]string{
	Replaced: "is on an empty or foreign disk",
	Older:    "is on an older copy of its disk",
	Damaged:  "has a damaged disk",
}

// evict ends the tenure of each replica that is declared lost, or that answers from a disk which
// cannot be trusted. Silence alone never evicts.
func (s *step) evict() {
	var lost []placement.Replica
	for _, name := range slices.Sorted(maps.Keys(s.record.Members)) {
		member := s.record.Members[name]
		report, answered := s.seen.Reports[name]
		// A report from an earlier tenure only shows that the replica has not heard of this one yet.
		answered = answered && report.Tenure >= member.Tenure
		if answered && member.Incarnation != 0 && report.Incarnation != member.Incarnation {
			report.Fence = Replaced
		}
		why, fenced := fenceWords[report.Fence]
		declared := slices.Contains(s.record.Settings.Lost, name)
		if member.Out || !declared && (!answered || !fenced) {
			continue
		}
		if declared {
			why = "is declared lost"
		}

		// If the pinned disk is itself the one that peers reject, it was pinned too late.
		standIn := answered && report.Fence == Replaced
		if member.Incarnation != 0 && (!standIn || report.Incarnation != member.Incarnation) {
			member.Former = append(slices.Clip(member.Former), FormerDisk{member.Incarnation, true})
		}
		if answered && (standIn || member.Incarnation == 0) && !stranger(s.record.Members[name], report) {
			member.Former = append(slices.Clip(member.Former), FormerDisk{report.Incarnation, !standIn})
		}
		for _, plan := range s.record.Epochs {
			for register, holders := range plan.Layout.Registers {
				if slices.Contains(holders, name) {
					member.Owed = append(slices.Clip(member.Owed), register)
				}
			}
		}
		member.Out, member.Owed = true, union(member.Owed)
		s.record.Members[name] = member
		if s.record.planned(name) {
			lost = append(lost, name)
			s.eventf(ReplicaLost, "replica %q %s: the store goes on without it from epoch %d", name, why, s.record.Newest().Epoch+1)
		}
	}
	if len(lost) > 0 {
		s.open(s.planWithout(lost))
	}
}

// planWithout changes nothing but the loss. A learner whose donor is lost stays for now: only once
// it has switched is it certain whether it finished.
func (s *step) planWithout(lost []placement.Replica) placement.EpochPlan {
	last := s.record.Newest()
	plan := placement.EpochPlan{
		Epoch: last.Epoch + 1, Lost: lost, Closed: last.Closed, Missing: last.Missing, Salvage: maps.Clone(last.Salvage),
		Created: last.Created, Restored: map[placement.Register]placement.Epoch{},
		Learners: filter(last.Learners, func(l placement.Learner) bool { return !slices.Contains(lost, l.Replica) }),
		Layout:   placement.Layout{Replicas: without(last.Layout.Replicas, lost), Registers: map[placement.Register][]placement.Replica{}, Groups: map[placement.Group][]placement.Replica{}},
	}
	maps.Copy(plan.Restored, last.Restored)
	for _, name := range lost {
		delete(plan.Salvage, name)
	}
	for group, members := range last.Layout.Groups {
		plan.Layout.Groups[group] = without(members, lost)
	}
	for _, register := range slices.Sorted(maps.Keys(last.Layout.Registers)) {
		holders := without(last.Layout.Registers[register], lost)
		if len(holders) == 0 {
			holders = s.formerServers(register)
			plan.Layout.Replicas = append(plan.Layout.Replicas, holders...)
			if len(holders) > 0 {
				plan.Restored[register] = plan.Epoch
				s.eventf(RegisterRestored, "register %q goes back to %s, which was about to delete it: writes since then may be lost", register, placement.Join(holders))
			}
		}
		if plan.Layout.Registers[register] = holders; len(holders) == 0 {
			s.lose(&plan, register)
		}
	}
	plan.Layout.Tracking = last.Layout.Tracking
	plan.Layout = tidy(plan.Layout)
	return plan
}

// formerServers finds the survivors that gave a register up so recently that they still have it.
func (s *step) formerServers(register placement.Register) []placement.Replica {
	for _, plan := range slices.Backward(s.record.Epochs) {
		servers := filter(plan.Layout.Registers[register], func(name placement.Replica) bool {
			_, learning := plan.Learner(name, register)
			return !learning && !s.record.Members[name].Out
		})
		if len(servers) > 0 {
			return servers
		}
	}
	return nil
}

func (s *step) lose(plan *placement.EpochPlan, register placement.Register) {
	plan.Missing = union(plan.Missing, []placement.Register{register})
	s.eventf(RegisterLost, "register %q has no copy left, and is not served unless a lost replica's disk brings it back", register)
}

// retire lets go of the members that neither an open epoch nor the target has. The volume of one
// that may still have writes of its own is left alone.
func (s *step) retire() {
	s.record.Retired = without(s.record.Retired, s.seen.Cleared)
	for _, name := range slices.Sorted(maps.Keys(s.record.Members)) {
		if s.record.planned(name) || slices.Contains(s.record.Target.Replicas, name) || slices.Contains(s.record.Settings.Lost, name) {
			continue
		}
		if member := s.record.Members[name]; !member.Out && len(member.Owed) == 0 {
			s.record.Retired = union(s.record.Retired, []placement.Replica{name})
			s.eventf(ReplicaRetired, "replica %q holds nothing that is not on the others, and is being removed", name)
		}
		delete(s.record.Members, name)
	}
}

// admit gives a tenure to each replica of the target that lacks one.
func (s *step) admit() {
	for _, name := range without(s.record.Target.Replicas, s.record.Settings.Lost) {
		member, known := s.record.Members[name]
		if known && !member.Out || slices.Contains(s.record.Retired, name) {
			continue
		}
		s.record.Members[name] = Member{Tenure: placement.Tenure(s.record.Revision), Owed: member.Owed, Former: member.Former}
		s.eventf(ReplicaAdmitted, "replica %q starts on a new data folder", name)
	}
}

// ready reports whether the next epoch may include a replica.
func (s *step) ready(name placement.Replica) bool {
	report, ok := s.report(name)
	return ok && report.Fence == "" && report.Settled == s.record.Newest().Epoch
}
