package rebalance

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/causeway-kv/causeway/placement"
)

// Observed is what a manager has just seen.
type Observed struct {
	// Reports has an entry for each replica that answered. One that did not is only ever waited for.
	Reports map[placement.Replica]Report
	// Cleared lists the retired replicas whose processes and volumes are gone.
	Cleared []placement.Replica
	Now     time.Time
}

// step is one call of Next. It replaces the lists and maps of record, and never changes them in
// place, apart from Members, which it has copied.
type step struct {
	record   Record
	seen     Observed
	progress Progress
}

// Next decides what to do now. If that is anything, the record that it returns has a later Revision,
// and must be stored, in place of exactly the given one, before any replica sees it. The manager
// should then configure the replicas and call again. A nil wish carries on with the last one.
func Next(record Record, wish *Wish, seen Observed) (Record, Progress) {
	s := &step{record: record, seen: seen, progress: Progress{Phase: Steady}}
	s.record.Members = maps.Clone(record.Members)
	s.record.Revision++

	if s.checkRevisions(record.Revision) {
		s.pin()
		if wish != nil {
			s.accept(*wish)
		}
		s.evict()
		s.retire()
		if s.prepared() && s.drained() && s.cleaned() {
			s.admit()
			s.advance()
		}
		if s.progress.Phase == Steady && len(s.record.Retired) > 0 {
			s.wait(Cleaning, s.record.Retired[0], "to be removed with its volume")
		}
		if wish != nil && wish.BySize != nil && s.progress.Phase == Steady && s.progress.Stalled == nil {
			s.level(*wish)
		}
	}
	s.describe()

	unchanged := s.record
	if unchanged.Revision = record.Revision; unchanged.Equal(record) {
		return record, s.progress
	}
	return s.record, s.progress
}

// report is that of a member in its present tenure.
func (s *step) report(name placement.Replica) (Report, bool) {
	report, answered := s.seen.Reports[name]
	member, admitted := s.record.Members[name]
	return report, answered && admitted && !member.Out && report.Tenure == member.Tenure
}

// stranger reports whether a disk was recorded, under this name and store, in some other record.
func stranger(member Member, report Report) bool {
	return report.Pinned == report.Incarnation && member.Incarnation != 0 && member.Incarnation != report.Incarnation &&
		!slices.ContainsFunc(member.Former, func(disk FormerDisk) bool { return disk.Incarnation == report.Incarnation })
}

// checkRevisions reports whether the record is the latest that any of the store's replicas knows of.
func (s *step) checkRevisions(given Revision) bool {
	for _, name := range s.record.Running() {
		switch report, member := s.seen.Reports[name], s.record.Members[name]; {
		case report.Revision <= given:
		case stranger(member, report):
			// It will heed the record that gives it a new tenure only if that one is later than its own.
			s.record.Revision = max(s.record.Revision, report.Revision+1)
		default:
			s.progress.Recall = name
			s.wait(Joining, name, "to hand over its record, which is later than the one stored")
			return false
		}
	}
	return true
}

func (s *step) wait(phase Phase, name placement.Replica, what string) {
	if s.progress.Phase == Steady {
		s.progress.Phase = phase
	}
	s.progress.Waits = append(s.progress.Waits, Wait{name, what})
}

const silent = "to answer (if it is gone for good, list it in spec.lostReplicas)"

func (s *step) eventf(reason Reason, format string, args ...any) {
	s.progress.Events = append(s.progress.Events, Event{reason, fmt.Sprintf(format, args...)})
}

// all reports whether every replica that takes part in an open epoch, and has not been lost, says
// that nothing is awaited from it.
func (s *step) all(phase Phase, awaited func(placement.Replica, Report) string) bool {
	before := len(s.progress.Waits)
	for _, name := range s.record.Running() {
		if s.record.Members[name].Out || !s.record.planned(name) {
			continue
		}
		if report, ok := s.report(name); !ok {
			s.wait(phase, name, silent)
		} else if what := awaited(name, report); what != "" {
			s.wait(phase, name, what)
		}
	}
	return len(s.progress.Waits) == before
}

// prepared starts the newest epoch once everyone has its plan. Until then a replica that is out of
// reach holds up only the change: afterwards it would hold up its neighbours' remote updates too.
func (s *step) prepared() bool {
	newest := s.record.Newest().Epoch
	if s.record.Active == newest {
		return true
	}
	if !s.all(Preparing, func(_ placement.Replica, report Report) string {
		if report.Prepared < newest {
			return fmt.Sprintf("to store the plan of epoch %d", newest)
		}
		return ""
	}) {
		return false
	}
	s.record.Active = newest
	s.eventf(EpochStarted, "epoch %d has started", newest)
	return true
}

// drained closes the older epochs once everyone has applied all of them.
func (s *step) drained() bool {
	newest := s.record.Newest()
	if len(s.record.Epochs) == 1 {
		return true
	}
	if !s.all(Draining, func(name placement.Replica, report Report) string {
		switch {
		case report.Epoch < newest.Epoch:
			return fmt.Sprintf("to switch to epoch %d", newest.Epoch)
		case report.Draining < newest.Epoch && len(report.Awaited) > 0:
			return fmt.Sprintf("to get the rest of epoch %d from %s", report.Draining, placement.Join(report.Awaited))
		case report.Draining < newest.Epoch:
			return fmt.Sprintf("to apply the rest of epoch %d", report.Draining)
		case len(report.Unacknowledged) > 0:
			// They may have drained on a seal from before its disk went back.
			return "to have its earlier updates acknowledged by " + placement.Join(report.Unacknowledged)
		}
		return ""
	}) {
		return false
	}
	s.record.Epochs = []placement.EpochPlan{newest}
	s.raiseFloors()
	s.eventf(EpochSettled, "every replica has applied all that came before epoch %d", newest.Epoch)
	return true
}

// cleaned holds the next epoch back until what the last one took away is deleted, so that a replica
// that gets a register back starts it from nothing.
func (s *step) cleaned() bool {
	newest := s.record.Newest().Epoch
	lagging := func(_ placement.Replica, report Report) string {
		if report.Settled < newest {
			return "to delete what it no longer holds"
		}
		return ""
	}
	if s.finished() {
		// With nothing to do, a replica that does not answer is a matter of health and not of progress.
		for _, name := range s.record.Newest().Layout.Replicas {
			if report, ok := s.report(name); ok && lagging(name, report) != "" {
				s.wait(Cleaning, name, lagging(name, report))
			}
		}
		return false
	}
	phase := Joining
	if len(s.record.Newest().Learners) > 0 {
		phase = Copying
	}
	return s.all(phase, func(placement.Replica, Report) string { return "" }) && s.all(Cleaning, lagging)
}

// raiseFloors makes sure that a replica whose disk goes back behind what a step relied on notices.
func (s *step) raiseFloors() {
	for name, member := range s.record.Members {
		if report, ok := s.report(name); ok {
			member.Floor = max(member.Floor, report.Index)
			s.record.Members[name] = member
		}
	}
}

// open appends an epoch.
func (s *step) open(plan placement.EpochPlan) {
	s.record.Epochs = append(slices.Clip(s.record.Epochs), plan)
	s.record.Changed = s.seen.Now.UTC().Truncate(time.Second)
	s.raiseFloors()
}

// describe fills in where each register is served and how far the copies are.
func (s *step) describe() {
	plan, _ := s.record.Plan(s.record.Active)
	s.progress.Serving, s.progress.Missing = plan.Servers(), s.record.Newest().Missing
	for _, learner := range plan.Learners {
		copied := s.copyOf(learner)
		if copied.Learned {
			s.progress.Serving[learner.Register] = union(s.progress.Serving[learner.Register], []placement.Replica{learner.Replica})
		}
		total := max(s.seen.Reports[learner.Donor].Sizes[learner.Register].Bytes, copied.Bytes)
		if copied.Learned {
			copied.Bytes = total
		}
		s.progress.Copied, s.progress.ToCopy = s.progress.Copied+copied.Bytes, s.progress.ToCopy+total
	}
	for register, servers := range s.progress.Serving {
		s.progress.Serving[register] = filter(servers, func(name placement.Replica) bool { return !s.record.Members[name].Out })
	}
}

func (s *step) copyOf(learner placement.Learner) Copy {
	if report, ok := s.report(learner.Replica); ok && report.Copies[learner.Register].Since == learner.Since {
		return report.Copies[learner.Register]
	}
	return Copy{}
}
