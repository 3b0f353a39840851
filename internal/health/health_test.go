package health

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/admin"
)

func serving() Store {
	both := []placement.Replica{"eu", "us"}
	layout := placement.Layout{Replicas: both, Registers: map[placement.Register][]placement.Replica{"orders": both}}
	return Store{
		Generation: 3, Wanted: both,
		Record: rebalance.Record{
			Active: 1, Epochs: []placement.EpochPlan{{Epoch: 1, Layout: layout}}, Target: layout,
			Members: map[placement.Replica]rebalance.Member{"eu": {}, "us": {}},
		},
		Plans:    admin.Plans{1: {Graphs: map[placement.Replica]placement.TimestampGraph{"eu": {Counters: 2, Exact: true}, "us": {Counters: 2}}}},
		Progress: rebalance.Progress{Phase: rebalance.Steady, Serving: layout.Registers},
		Replicas: map[placement.Replica]Observation{
			"eu": {Status: &admin.Status{Links: []admin.LinkStatus{{Peer: "us", Connected: true, Backlog: 7, Pending: 1}}}},
			"us": {Status: &admin.Status{Links: []admin.LinkStatus{{Peer: "eu", Connected: true}}}},
		},
	}
}

// setAhead puts the clock of us ahead.
func setAhead(s *Store, by time.Duration) {
	s.Replicas["eu"].Status.Links[0].Skew, s.Replicas["us"].Status.Links[0].Skew = by, -by
}

// verdict gives the true conditions, then the columns of kubectl get.
func verdict(status v1alpha1.CausalStoreStatus) string {
	var holding []string
	for _, condition := range status.Conditions {
		if condition.Status == metav1.ConditionTrue {
			holding = append(holding, condition.Type)
		}
	}
	ready := meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionReady)
	return fmt.Sprintf("%v %s %s: %s", holding, status.ReadyReplicas, ready.Reason, ready.Message)
}

func TestVerdicts(t *testing.T) {
	cut := func(s *Store) { s.Replicas["eu"].Status.Links[0] = admin.LinkStatus{Peer: "us", Problem: "refused"} }
	absent := func(s *Store) { cut(s); delete(s.Replicas, "us") }
	copying := func(s *Store) {
		s.Progress.Phase, s.Progress.Copied, s.Progress.ToCopy = rebalance.Copying, 1536, 3<<30
		s.Progress.Waits = []rebalance.Wait{{Replica: "us", What: "to copy"}}
	}
	const copied = "Rebalancing: Copying (1.5 KiB of 3.0 GiB): waiting for us to copy"
	unready := Observation{Status: &admin.Status{}, Problem: Problem{v1alpha1.ReasonProgressing, "not ready"}}
	without := func(s *Store) {
		s.Record.Epochs[0].Layout.Replicas, s.Replicas["us"] = []placement.Replica{"eu"}, unready
		cut(s)
	}
	lost := func(s *Store) { without(s); s.Record.Settings.Lost = []placement.Replica{"us"} }
	missing := func(s *Store) { s.Progress.Missing = []placement.Register{"carts"} }
	stuck := func(s *Store) { s.Replicas["eu"].Status.Links[0].Stuck = true }
	full := func(s *Store) { s.Replicas["us"].Status.Shortage = "no room" }
	bounded := func(s *Store) { s.Record.Epochs[0].Layout.Tracking.MaxLoopLength = 4 }
	const caveat = "; maxLoopLength is 4, so an effect may be seen before its cause"
	const noCopy = "RegisterMissing: no copy is left of carts: bring back a replica's disk that has one, or move the name from spec.registers to spec.deletedRegisters"
	for name, c := range map[string]struct {
		wasServing bool
		edit       func(*Store)
		want       string
	}{
		"serving":                          {false, func(*Store) {}, "[Ready] 2/2 Serving: every replica serves"},
		"bounded":                          {true, bounded, "[Ready] 2/2 Serving: every replica serves" + caveat},
		"bounded and cut":                  {true, func(s *Store) { bounded(s); cut(s) }, `[Ready Degraded] 2/2 LinkDown: replica "eu": link to "us" is down (refused)` + caveat},
		"a bound that is not yet in force": {true, func(s *Store) { s.Record.Target.Tracking.MaxLoopLength = 4 }, "[Ready] 2/2 Serving: every replica serves"},
		"new":                              {false, absent, `[Reconciling] 1/2 Progressing: replica "us": starting`},
		"all new":                          {false, func(s *Store) { s.Replicas = nil }, `[Reconciling] 0/2 Progressing: replica "eu": starting; and 1 more`},
		"restarting":                       {true, absent, `[Reconciling Degraded] 1/2 ReplicaNotReady: replica "us": starting`},
		"link down":                        {true, cut, `[Ready Degraded] 2/2 LinkDown: replica "eu": link to "us" is down (refused)`},
		"fault": {true, func(s *Store) {
			s.Replicas["us"] = Observation{Status: &admin.Status{Fault: "empty disk"}, Problem: Problem{v1alpha1.ReasonProgressing, "starting"}}
		}, `[Reconciling Degraded] 1/2 ReplicaFault: replica "us": empty disk`},
		"a failure comes before a start": {false, func(s *Store) {
			s.Replicas = map[placement.Replica]Observation{"us": {Problem: Problem{ReasonCrashLoop, "bad\nconfig"}}}
		}, `[Reconciling Degraded] 0/2 CrashLoop: replica "us": bad config; replica "eu": starting`},
		"updating": {true, func(s *Store) { s.Unfinished = Problem{v1alpha1.ReasonProgressing, "updating"} }, "[Reconciling] 2/2 Progressing: updating"},
		"a failed write comes before its effects": {false, func(s *Store) {
			absent(s)
			s.Unfinished = Problem{"Failed", "quota"}
		}, "[Reconciling] 1/2 Failed: quota"},
		"stalled and degraded": {true, func(s *Store) {
			absent(s)
			s.Stalled = Problem{v1alpha1.ReasonInvalidSpec, "bad"}
		}, "[Stalled Degraded] 1/2 InvalidSpec: bad"},
		"copying": {true, copying, "[Reconciling] 2/2 " + copied},
		"joining": {true, func(s *Store) { copying(s); without(s) }, "[Reconciling] 1/2 " + copied},
		"leaving": {true, func(s *Store) { copying(s); without(s); s.Record.Target.Replicas = nil }, "[Reconciling] 1/2 " + copied},
		"rebuilding": {true, func(s *Store) {
			copying(s)
			s.Record.Members["us"] = rebalance.Member{Former: []rebalance.FormerDisk{{Incarnation: 1}}}
		}, "[Reconciling Degraded] 2/2 " + copied},
		"down in a change": {true, func(s *Store) { copying(s); absent(s) }, `[Reconciling Degraded] 1/2 ReplicaNotReady: replica "us": starting`},
		"declared lost": {true, lost,
			`[Ready Degraded] 1/2 DeclaredLost: replica "us": it is declared lost: take it out of spec.lostReplicas to rebuild it, or out of spec.replicas to do without it`},
		"lost and removed":   {true, func(s *Store) { lost(s); s.Wanted = s.Wanted[:1] }, "[Ready] 1/1 Serving: every replica serves"},
		"missing":            {true, missing, "[Stalled Degraded] 2/2 " + noCopy},
		"missing, in repair": {true, func(s *Store) { missing(s); copying(s) }, "[Reconciling Degraded] 2/2 " + noCopy},
		"impossible": {true, func(s *Store) {
			s.Progress.Stalled = &rebalance.Event{Reason: rebalance.PlacementImpossible, Message: "no zone"}
		}, "[Stalled] 2/2 PlacementImpossible: no zone"},
		"threatened": {true, func(s *Store) {
			s.Replicas["us"] = Observation{Status: &admin.Status{}, Threat: Problem{ReasonVolumeDeleted, "going"}}
		}, `[Ready Degraded] 2/2 VolumeDeleted: replica "us": going`},
		"stuck":             {true, stuck, `[Ready Degraded] 2/2 LinkStuck: replica "eu": replica "us" answers but takes none of its updates`},
		"stuck in a change": {true, func(s *Store) { stuck(s); copying(s) }, "[Reconciling] 2/2 " + copied},
		"skewed": {true, func(s *Store) { setAhead(s, time.Hour) },
			`[Ready Degraded] 2/2 ClockSkew: replica "eu": its clock is 1h0m0s behind that of replica "us"; replica "us": its clock is 1h0m0s ahead of that of replica "eu"`},
		"slightly skewed": {true, func(s *Store) { setAhead(s, time.Second) }, "[Ready] 2/2 Serving: every replica serves"},
		"full":            {true, full, `[Ready Degraded] 2/2 DiskFull: replica "us": no room`},
		"full before its effects": {true, func(s *Store) { full(s); stuck(s) },
			`[Ready Degraded] 2/2 DiskFull: replica "us": no room; replica "eu": replica "us" answers but takes none of its updates`},
		"full while joining": {true, func(s *Store) {
			copying(s)
			without(s)
			s.Replicas["us"] = Observation{Status: &admin.Status{Shortage: "no room"}}
		},
			"[Reconciling Degraded] 1/2 " + copied},
		"a second process on a copy": {true, func(s *Store) {
			s.Replicas["us"] = Observation{Status: &admin.Status{Fault: "another runs", Report: rebalance.Report{Fence: admin.Duplicate}}}
		}, `[Reconciling Degraded] 1/2 Duplicate: replica "us": another runs`},
		"a second process on an empty disk": {true, func(s *Store) {
			s.Replicas["eu"].Status.Links[0].Process = 1
			s.Replicas["us"] = Observation{Status: &admin.Status{Fault: "empty disk", Process: 2}}
		}, `[Reconciling Degraded] 1/2 Duplicate: replica "us": replica "eu" is linked to another process of that name, and this one is not rebuilt while that runs: empty disk`},
		"no plan": {false, func(s *Store) { *s = Store{Stalled: Problem{v1alpha1.ReasonInvalidSpec, "bad"}} }, "[Stalled] 0/0 InvalidSpec: bad"},
	} {
		t.Run(name, func(t *testing.T) {
			var previous v1alpha1.CausalStoreStatus
			now, store := time.Unix(1000, 0), serving()
			if c.wasServing {
				previous = Assess(previous, store, now)
			}
			c.edit(&store)
			status := Assess(previous, store, now)
			if got := verdict(status); got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
			if again := Assess(status, store, now.Add(time.Hour)); !reflect.DeepEqual(again, status) {
				t.Errorf("the same observations gave %+v after %+v", again, status)
			}
		})
	}
}

func TestRows(t *testing.T) {
	want := []v1alpha1.ReplicaStatus{
		{Name: "eu", Ready: true, Counters: 2, Exact: true, Backlog: 7, Pending: 1, Tombstones: 5},
		{Name: "us", Ready: true, Counters: 2},
	}
	store := serving()
	store.Replicas["eu"].Status.Report.Sizes = map[placement.Register]rebalance.Size{"orders": {Keys: 9, Tombstones: 2}, "carts": {Tombstones: 3}}
	if got := Assess(v1alpha1.CausalStoreStatus{}, store, time.Now()); !reflect.DeepEqual(got.Replicas, want) || got.ObservedGeneration != 3 {
		t.Errorf("got %+v, want generation 3 and rows %+v", got, want)
	}
}

func TestSkewIsInTheRowsAndItsJitterIsNot(t *testing.T) {
	store, now := serving(), time.Now()
	setAhead(&store, time.Hour-300*time.Millisecond)
	first := Assess(v1alpha1.CausalStoreStatus{}, store, now)
	if eu, us := first.Replicas[0].ClockSkew, first.Replicas[1].ClockSkew; eu != "-1h0m0s" || us != "1h0m0s" {
		t.Errorf("the rows have %q and %q", eu, us)
	}
	setAhead(&store, time.Hour+2*time.Second)
	if second := Assess(first, store, now.Add(time.Minute)); !reflect.DeepEqual(first, second) {
		t.Errorf("got %+v after %+v", second, first)
	}
}

func TestMessagesAreBounded(t *testing.T) {
	store := serving()
	for i := range 256 {
		replica := placement.Replica(fmt.Sprint("r", i))
		store.Record.Members[replica] = rebalance.Member{}
		store.Replicas[replica] = Observation{Problem: Problem{ReasonCrashLoop, "x" + strings.Repeat("é", 4000)}}
	}
	message := Assess(v1alpha1.CausalStoreStatus{}, store, time.Now()).Conditions[0].Message
	if len(message) > maxConditionMessage || !utf8.ValidString(message) || !strings.HasSuffix(message, "and 251 more") {
		t.Errorf("got %d bytes: %s", len(message), message)
	}
}

func TestChangeIsDescribedWhileAReplicaIsDown(t *testing.T) {
	store := serving()
	store.Replicas["us"] = Observation{Problem: Problem{ReasonUnreachable, "timeout"}}
	store.Progress = rebalance.Progress{
		Phase: rebalance.Draining, Waits: []rebalance.Wait{{Replica: "us", What: "to answer"}},
		Serving: map[placement.Register][]placement.Replica{"orders": nil},
	}
	status := Assess(v1alpha1.CausalStoreStatus{}, store, time.Now())
	if got := meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionReconciling).Message; got != "Draining: waiting for us to answer" {
		t.Errorf("Reconciling says %q", got)
	}
	if status.Rebalance.Awaited[0].Replica != "us" || status.Placement["orders"] == nil {
		t.Errorf("got %+v", status)
	}
}
