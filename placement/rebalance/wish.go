package rebalance

import (
	"fmt"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// accept makes the wish the target, unless it cannot be met or would delete keys unasked.
func (s *step) accept(wish Wish) {
	s.record.Settings = wish.Settings
	request := wish.request()
	digest := request.Digest()
	if digest == s.record.Request {
		return
	}
	target, err := s.replan(request)
	if err != nil {
		s.progress.Stalled = &Event{PlacementImpossible, err.Error()}
		return
	}
	for _, register := range union(slices.Collect(maps.Keys(s.record.Newest().Layout.Registers)), s.record.Newest().Missing) {
		if _, stays := target.Registers[register]; !stays && s.guarded(register) {
			return
		}
	}
	s.record.Target, s.record.Request = target, digest
}

// replan keeps the target if the edit has no bearing on it, so that a change under way is finished.
func (s *step) replan(request placement.Request) (placement.Layout, error) {
	target, err := placement.Replan(request, tidy(s.record.Target))
	for register, holders := range target.Registers {
		if before, existed := s.record.Target.Registers[register]; existed && !slices.Equal(union(before), union(holders)) {
			return placement.Replan(request, s.start())
		}
	}
	return target, err
}

// start is the layout to move little from. In the middle of a change that is where the data is,
// with the learners, so that a revert can go back to what has not been given up yet.
func (s *step) start() placement.Layout {
	plan := s.record.Newest()
	if len(plan.Learners) == 0 && len(plan.Lost) == 0 && len(plan.Missing) == 0 && s.noneOwed() {
		return plan.Layout
	}
	from := placement.Layout{Replicas: union(plan.Layout.Replicas, s.record.Target.Replicas), Registers: plan.Servers()}
	for name, member := range s.record.Members {
		for _, register := range member.Owed {
			if slices.Contains(s.record.Target.Registers[register], name) {
				from.Registers[register] = union(from.Registers[register], []placement.Replica{name})
			}
		}
	}
	return tidy(from)
}

func (s *step) noneOwed() bool {
	for _, member := range s.record.Members {
		if len(member.Owed) > 0 {
			return false
		}
	}
	return true
}

// guarded reports whether a register must not be removed, and stalls if so.
func (s *step) guarded(register placement.Register) bool {
	if slices.Contains(s.record.Settings.Deleted, register) {
		return false
	}
	why := ""
	if slices.Contains(s.record.Newest().Missing, register) {
		why = "may yet be restored from a lost replica's disk"
	}
	for _, holder := range s.record.Newest().Layout.Registers[register] {
		if keys := s.seen.Reports[holder].Sizes[register].Keys; keys > 0 {
			why = fmt.Sprintf("holds keys (%d on replica %q)", keys, holder)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.record.Members)) {
		if why == "" && slices.Contains(s.record.Members[name].Owed, register) {
			why = fmt.Sprintf("may hold keys on the disk of lost replica %q", name)
		}
	}
	if why != "" {
		s.progress.Stalled = &Event{RegisterNotEmpty, fmt.Sprintf(
			"register %q %s: to delete it, list it in spec.deletedRegisters, or else put it back in spec.registers", register, why)}
	}
	return why != ""
}

// level moves registers by size. The cool-down runs from the last epoch, so each move is measured
// afresh before the next.
func (s *step) level(wish Wish) {
	if s.seen.Now.Sub(s.record.Changed) < wish.BySize.Cooldown || !s.finished() {
		return
	}
	sizes := map[placement.Register]uint64{}
	for _, name := range s.record.Target.Replicas {
		report, ok := s.report(name)
		if !ok {
			return
		}
		for register, size := range report.Sizes {
			sizes[register] = max(sizes[register], size.Bytes)
		}
	}
	if target, moved := placement.Level(wish.request(), s.record.Target, sizes, wish.BySize.ThresholdPercent); moved {
		s.record.Target, s.progress.Phase = target, Joining
		s.eventf(SizesUneven, "a replica holds over %d%% more than the mean, so registers will move", wish.BySize.ThresholdPercent)
	}
}
