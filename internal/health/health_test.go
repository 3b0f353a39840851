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
	"github.com/causeway-kv/causeway/runtime/admin"
)

func serving() Store {
	both := []placement.Replica{"eu", "us"}
	return Store{
		Generation: 3, Epoch: 1,
		Plan: placement.Plan{
			Layout: placement.Layout{Replicas: both, Registers: map[placement.Register][]placement.Replica{"orders": both}},
			Graphs: map[placement.Replica]placement.TimestampGraph{"eu": {Counters: 2, Exact: true}, "us": {Counters: 2}},
		},
		Replicas: map[placement.Replica]Observation{
			"eu": {Status: &admin.Status{Links: []admin.LinkStatus{{Peer: "us", Connected: true, Backlog: 7, Pending: 1}}}},
			"us": {Status: &admin.Status{Links: []admin.LinkStatus{{Peer: "eu", Connected: true}}}},
		},
	}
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
	for name, c := range map[string]struct {
		wasServing bool
		edit       func(*Store)
		want       string
	}{
		"serving":    {false, func(*Store) {}, "[Ready] 2/2 Serving: every replica serves"},
		"new":        {false, absent, `[Reconciling] 1/2 Progressing: replica "us": starting`},
		"all new":    {false, func(s *Store) { s.Replicas = nil }, `[Reconciling] 0/2 Progressing: replica "eu": starting; and 1 more`},
		"restarting": {true, absent, `[Reconciling Degraded] 1/2 ReplicaNotReady: replica "us": starting`},
		"link down":  {true, cut, `[Ready Degraded] 2/2 LinkDown: replica "eu": link to "us" is down (refused)`},
		"fault": {true, func(s *Store) {
			s.Replicas["us"] = Observation{&admin.Status{Fault: "empty disk"}, Problem{v1alpha1.ReasonProgressing, "starting"}}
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
			s.Stalled = Problem{v1alpha1.ReasonPlacementChanged, "moved"}
		}, "[Stalled Degraded] 1/2 PlacementChanged: moved"},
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
		{Name: "eu", Ready: true, Counters: 2, Exact: true, Backlog: 7, Pending: 1},
		{Name: "us", Ready: true, Counters: 2},
	}
	if got := Assess(v1alpha1.CausalStoreStatus{}, serving(), time.Now()); !reflect.DeepEqual(got.Replicas, want) || got.ObservedGeneration != 3 {
		t.Errorf("got %+v, want generation 3 and rows %+v", got, want)
	}
}

func TestMessagesAreBounded(t *testing.T) {
	store := Store{Replicas: map[placement.Replica]Observation{}}
	for i := range 256 {
		replica := placement.Replica(fmt.Sprint("r", i))
		store.Plan.Layout.Replicas = append(store.Plan.Layout.Replicas, replica)
		store.Replicas[replica] = Observation{Problem: Problem{ReasonCrashLoop, "x" + strings.Repeat("é", 4000)}}
	}
	message := Assess(v1alpha1.CausalStoreStatus{}, store, time.Now()).Conditions[0].Message
	if len(message) > maxConditionMessage || !utf8.ValidString(message) || !strings.HasSuffix(message, "and 251 more") {
		t.Errorf("got %d bytes: %s", len(message), message)
	}
}
