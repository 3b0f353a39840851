package rebalance_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

// The simulator runs these steps against real cores. The tests here pin what it cannot see: what the
// steps say, and what they do with reports that no sound replica would give.

var start = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// store has replicas that do at once whatever a record asks.
type store struct {
	t      *testing.T
	wish   rebalance.Wish
	record rebalance.Record
	now    time.Time
	sizes  map[placement.Register]rebalance.Size
	// tamper changes a report, and drops it by returning false.
	tamper func(placement.Replica, *rebalance.Report) bool
}

func newStore(t *testing.T, registers ...placement.Demand) *store {
	s := &store{t: t, now: start, tamper: func(placement.Replica, *rebalance.Report) bool { return true }}
	s.wish.Request = placement.Request{Replicas: []placement.Site{{Name: "a"}, {Name: "b"}, {Name: "c"}}, Registers: registers}
	var err error
	if s.record, err = rebalance.First(s.wish, start); err != nil {
		t.Fatal(err)
	}
	s.run()
	return s
}

func pinned(register placement.Register, holders ...placement.Replica) placement.Demand {
	return placement.Demand{Name: register, Replicas: holders}
}

func (s *store) observe() rebalance.Observed {
	seen := rebalance.Observed{Reports: map[placement.Replica]rebalance.Report{}, Now: s.now}
	r := s.record
	for _, name := range r.Running() {
		member := r.Members[name]
		report := rebalance.Report{
			Tenure: member.Tenure, Incarnation: placement.Incarnation(name[0])<<8 | placement.Incarnation(member.Tenure), Pinned: member.Incarnation,
			Revision: r.Revision, Settled: r.Epochs[0].Epoch, Draining: r.Active, Epoch: r.Active, Prepared: r.Newest().Epoch,
			Salvaged: r.Newest().Salvage[name].Since, Copies: map[placement.Register]rebalance.Copy{}, Sizes: s.sizes,
		}
		for _, learner := range r.Newest().Learners {
			report.Copies[learner.Register] = rebalance.Copy{Since: learner.Since, Learned: true}
		}
		if s.tamper(name, &report) {
			seen.Reports[name] = report
		}
	}
	return seen
}

// run steps until a step changes nothing. Each record goes through JSON, as if the manager had died.
func (s *store) run() rebalance.Progress {
	s.t.Helper()
	for range 50 {
		before, _ := json.Marshal(s.record)
		next, progress := rebalance.Next(s.record, &s.wish, s.observe())
		if after, _ := json.Marshal(s.record); string(after) != string(before) {
			s.t.Fatalf("Next changed the record that it was given:\n%s\n%s", before, after)
		}
		if next.Revision == s.record.Revision {
			return progress
		}
		stored, _ := json.Marshal(next)
		s.record = rebalance.Record{}
		if err := json.Unmarshal(stored, &s.record); err != nil || s.record.Validate() != nil {
			s.t.Fatalf("unusable record: %v, %v: %s", err, s.record.Validate(), stored)
		}
	}
	s.t.Fatalf("the steps never come to rest: %+v", s.record)
	return rebalance.Progress{}
}

func TestEachStepWaitsForEveryReplicaAndNamesIt(t *testing.T) {
	for want, lag := range map[string]func(*rebalance.Report) bool{
		"Joining: waiting for a to answer (if it is gone for good": func(*rebalance.Report) bool { return false },
		"Preparing: waiting for a to store the plan of epoch 2":    func(r *rebalance.Report) bool { r.Prepared = 1; return true },
		"Draining: waiting for a to answer":                        func(r *rebalance.Report) bool { return r.Epoch == 1 },
		"Draining: waiting for a to get the rest of epoch 2 from b": func(r *rebalance.Report) bool {
			r.Draining, r.Awaited = min(r.Draining, 2), []placement.Replica{"b"}
			return true
		},
		"Cleaning: waiting for a to delete": func(r *rebalance.Report) bool { r.Settled = 1; return true },
	} {
		s := newStore(t, pinned("x", "a", "b"))
		s.wish.Request = placement.Request{Replicas: []placement.Site{{Name: "b"}, {Name: "c"}}, Registers: []placement.Demand{pinned("x", "b", "c")}}
		s.tamper = func(name placement.Replica, r *rebalance.Report) bool { return name != "a" || lag(r) }
		if got := s.run().Summary(); !strings.HasPrefix(got, want) || len(s.record.Retired) > 0 || s.record.Members["a"].Out {
			t.Errorf("got %q with %+v, want %q", got, s.record, want)
		}
		s.tamper = func(placement.Replica, *rebalance.Report) bool { return true }
		if s.run(); !slices.Equal(s.record.Retired, []placement.Replica{"a"}) || s.record.Active != 3 {
			t.Errorf("after %q: %+v", want, s.record)
		}
	}
}

func TestRevertDropsAnUnfinishedLearnerWithoutWaitingForIt(t *testing.T) {
	s := newStore(t, pinned("x", "a"))
	s.sizes = map[placement.Register]rebalance.Size{"x": {Keys: 1, Bytes: 100}}
	s.tamper = func(_ placement.Replica, r *rebalance.Report) bool {
		r.Copies["x"] = rebalance.Copy{Since: 2, Bytes: 40}
		return true
	}
	s.wish.Request.Registers = []placement.Demand{pinned("x", "b")}
	if p := s.run(); p.Phase != rebalance.Copying || p.Copied != 40 || p.ToCopy != 100 || !slices.Equal(p.Serving["x"], []placement.Replica{"a"}) {
		t.Fatalf("%+v", p)
	}
	s.wish.Request.Registers = []placement.Demand{pinned("x", "a")}
	if p := s.run(); p.Phase != rebalance.Steady || !slices.Equal(s.record.Newest().Layout.Registers["x"], []placement.Replica{"a"}) {
		t.Errorf("%+v", p)
	}
}

func TestImpossibleWishStallsAndRepairsGoOn(t *testing.T) {
	s := newStore(t, pinned("x", "a", "b"))
	s.wish.Request.Registers = []placement.Demand{{Name: "x", Copies: 4}}
	s.tamper = func(name placement.Replica, r *rebalance.Report) bool {
		if name == "a" && r.Tenure == 1 {
			r.Fence = rebalance.Older
		}
		return true
	}
	p := s.run()
	if p.Stalled == nil || p.Stalled.Reason != rebalance.PlacementImpossible || s.record.Members["a"].Tenure == 1 || len(p.Serving["x"]) != 2 {
		t.Errorf("%+v with %+v", p, s.record)
	}
}

func TestLaterRecordOnAReplicaStopsAllDecisions(t *testing.T) {
	s := newStore(t, pinned("x", "a"))
	before := s.record
	s.wish.Request.Registers = []placement.Demand{pinned("x", "b")}
	s.tamper = func(name placement.Replica, r *rebalance.Report) bool {
		if name == "c" {
			r.Revision = 9
		}
		return true
	}
	if p := s.run(); p.Recall != "c" || !s.record.Equal(before) {
		t.Errorf("%+v with %+v", p, s.record)
	}
}

func TestSizesMoveRegistersOnlyOnRequestAndAfterTheCooldown(t *testing.T) {
	var registers []placement.Demand
	for _, name := range []placement.Register{"p", "q", "r", "s", "t", "u"} {
		registers = append(registers, placement.Demand{Name: name, Copies: 1})
	}
	s := newStore(t, registers...)
	grow := func() {
		s.sizes = map[placement.Register]rebalance.Size{}
		for register, holders := range s.record.Target.Registers {
			if holders[0] == s.record.Target.Registers["p"][0] {
				s.sizes[register] = rebalance.Size{Bytes: 1 << 30}
			}
		}
	}
	moves := func(after time.Duration) bool {
		epoch := s.record.Active
		s.now = s.now.Add(after)
		s.run()
		return s.record.Active > epoch
	}
	grow()
	if moves(time.Minute) {
		t.Error("moved without the policy")
	}
	s.wish.BySize = &rebalance.SizePolicy{ThresholdPercent: 20, Cooldown: time.Hour}
	if got := []bool{moves(time.Minute), moves(time.Hour), moves(2 * time.Hour)}; !slices.Equal(got, []bool{false, true, false}) {
		t.Errorf("in the cool-down, after it, and once level: moved %v", got)
	}
}

func TestGroupWhoseMembersAreAllReplacedFirstHasBoth(t *testing.T) {
	s := newStore(t, pinned("x", "a", "b"))
	s.wish.Request.Groups = map[placement.Group][]placement.Replica{"web": {"a"}}
	s.run()
	s.wish.Request.Groups = map[placement.Group][]placement.Replica{"web": {"b"}}
	next, _ := rebalance.Next(s.record, &s.wish, s.observe())
	s.run()
	if first, last := next.Newest().Layout.Groups["web"], s.record.Newest().Layout.Groups["web"]; placement.Join(first) != "a, b" || placement.Join(last) != "b" {
		t.Errorf("the group had %v, then %v", first, last)
	}
}
