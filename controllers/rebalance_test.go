package controllers

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

func (f *fixture) placeOrders(holders ...placement.Replica) { f.spec.Registers[0].Replicas = holders }

func (f *fixture) moveOrders() { f.placeOrders("eu", "ap") }

func (f *fixture) addSA() {
	f.spec.Replicas = append(f.spec.Replicas, v1alpha1.ReplicaSpec{Name: "sa", Zone: "sa-1"})
}

// removeUS gives its part to another replica.
func (f *fixture) removeUS(heir placement.Replica) {
	f.spec.Replicas = slices.DeleteFunc(f.spec.Replicas, func(replica v1alpha1.ReplicaSpec) bool { return replica.Name == "us" })
	f.placeOrders("eu", heir)
	f.spec.Clients[0].Replicas = []placement.Replica{"eu", heir}
}

func (f *fixture) replaceUS() {
	f.addSA()
	f.removeUS("sa")
}

func (f *fixture) expectHolders(register placement.Register, want ...placement.Replica) {
	f.Helper()
	if got := f.status().Placement[register]; !slices.Equal(got, want) {
		f.Fatalf("register %s is served by %v, want %v", register, got, want)
	}
}

// expectObjects takes the names of all that is left of a replica.
func (f *fixture) expectObjects(replica placement.Replica, want ...string) {
	f.Helper()
	var got []string
	for _, object := range f.objects() {
		if replicaOf(object) == replica {
			got = append(got, object.GetName())
		}
	}
	if !slices.Equal(got, want) {
		f.Fatalf("replica %s has %q, want %q", replica, got, want)
	}
}

func (f *fixture) expectEvents(want ...string) string {
	f.Helper()
	events := f.takeEvents()
	for _, part := range want {
		if !strings.Contains(events, part) {
			f.Fatalf("no event has %q:\n%s", part, events)
		}
	}
	return events
}

func (f *fixture) nextPass() time.Duration {
	f.Helper()
	result, err := f.reconciler.Reconcile(f.Context(), reconcile.Request{NamespacedName: f.key(f.names.Name)})
	check(f.T, err)
	return result.RequeueAfter
}

// slowCopy starts a move of orders from us to ap that would take minutes.
func (f *fixture) slowCopy() {
	f.Helper()
	for i := range 8 {
		f.write("us", fmt.Sprint("orders/", i), strings.Repeat("x", 128<<10))
	}
	f.spec.Rebalance.CopyRate = size("1Ki")
	f.moveOrders()
	f.apply()
	f.awaiting("ap", `to copy register "orders"`)
}

func TestScaleOutMoveAndScaleIn(t *testing.T) {
	f := serving(t)
	f.write("us", "orders/1", "kept")
	f.takeEvents()

	f.addSA()
	f.start()
	if status := f.status(); status.ReadyReplicas != "4/4" || f.secret("shop-default-client")["grpc.sa"] == nil {
		t.Errorf("after scaling out the status is %+v, or the default group lacks the new address", status)
	}
	f.expectEvents(`Normal ReplicaAdmitted replica "sa"`, "Normal Rebalancing Joining: waiting for sa to start", "Normal EpochStarted", "Normal Serving")

	f.placeOrders("ap", "sa")
	f.start().expectHolders("orders", "ap", "sa")
	f.expectValue("ap", "orders/1", "kept")

	f.removeUS("sa")
	f.start().expectHolders("orders", "eu", "sa")
	f.expectValue("eu", "orders/1", "kept")
	f.expectObjects("us")
	if r := f.record(); len(r.Volumes) != 3 || len(r.Placement.Retired) > 0 || f.secret("shop-default-client")["grpc.us"] != nil {
		t.Errorf("the record is %+v, or the default group still has the address", r)
	}
	if events := f.expectEvents(`Normal ReplicaRetired replica "us"`, `Normal VolumeReleased claim "data-shop-us-0"`); strings.Contains(events, "Warning") {
		t.Errorf("an ordinary change gave warnings:\n%s", events)
	}
}

func TestStatusAndEventsFollowACopy(t *testing.T) {
	f := serving(t)
	f.slowCopy()
	f.until("the size is known", func() bool { return f.status().Rebalance.BytesToCopy >= 1<<20 })
	f.expect("Reconciling", v1alpha1.ReasonRebalancing, "Copying (", `of 1.0 MiB): waiting for ap to copy register "orders"`)
	f.expectHolders("orders", "eu", "us")
	f.expectEvents("Normal Copying Copying (")

	f.reconciler.memories.forget(f.key("shop"))
	if after := f.nextPass(); after > unwellInterval {
		t.Errorf("the next pass is in %v", after)
	}
	f.skew = time.Minute
	f.expectStandstill()
	if events := f.takeEvents(); strings.Count(events, "Normal Waiting Copying") != 1 {
		t.Errorf("want one event for the wait, got:\n%s", events)
	}

	f.spec.Rebalance.CopyRate = nil
	f.start().expectHolders("orders", "ap", "eu")
	if after := f.nextPass(); after != pollInterval || f.status().Rebalance != nil {
		t.Errorf("the next pass is in %v, and the status is %+v", after, f.status())
	}
}

func TestEditInTheMiddleOfAChangeEndsAtTheNewestSpec(t *testing.T) {
	for name, holders := range map[string][]placement.Replica{"revert": {"eu", "us"}, "elsewhere": {"us"}} {
		t.Run(name, func(t *testing.T) {
			f := serving(t)
			f.slowCopy()
			f.placeOrders(holders...)
			f.start().expectHolders("orders", holders...)
			f.expectValue("us", "orders/7", strings.Repeat("x", 128<<10))
			if code, _ := f.request(http.MethodGet, "ap", "orders/0", ""); code != http.StatusMisdirectedRequest {
				t.Errorf("the replica that gave up its copy answers %d", code)
			}
		})
	}
}

func TestReplicaThatNeverStartedLeavesNothingBehind(t *testing.T) {
	f := serving(t)
	original := f.spec.DeepCopy()
	f.dead["sa"] = true
	f.addSA()
	f.apply()
	f.reconcile()
	f.expect("Reconciling", v1alpha1.ReasonRebalancing, "waiting for sa to start")
	f.spec = *original
	f.start().expectObjects("sa")
}

func TestOperatorDiesAfterEveryWrite(t *testing.T) {
	f := serving(t)
	f.write("us", "orders/1", "kept")
	f.replaceUS()
	f.apply()
	deaths := 0
	eventually(t, "the change has finished", func() bool {
		ctx, die := context.WithCancel(t.Context())
		defer die()
		operator := f.newOperator(func(request string, send func()) {
			if send(); !strings.HasPrefix(request, http.MethodGet) && ctx.Err() == nil {
				deaths++
				die() // It does not even learn that the write succeeded.
			}
		})
		if _, err := operator.Reconcile(ctx, reconcile.Request{NamespacedName: f.key("shop")}); ctx.Err() == nil {
			check(t, err)
		}
		f.tick()
		stored := f.record().Placement.Revision
		for name, replica := range f.replicas {
			if seen := replica.Status().Report.Revision; seen > stored {
				t.Fatalf("%s has revision %d, and only %d is stored", name, seen, stored)
			}
		}
		return f.mismatch("Ready", v1alpha1.ReasonServing, nil) == nil
	})
	f.expectValue("sa", "orders/1", "kept")
	f.expectObjects("us")
	if deaths < 30 {
		t.Errorf("the operator died only %d times", deaths)
	}
}

func TestReplicaThatDoesNotAnswerNeverCountsAsDrained(t *testing.T) {
	fail := func(f *fixture, err error) { f.replicas["us"].with(func(r *process) { r.failure = err }) }
	for name, c := range map[string]struct{ harm, mend func(*fixture) }{
		"error":   {func(f *fixture) { fail(f, errors.New("disk on fire")) }, func(f *fixture) { fail(f, nil) }},
		"silence": {func(f *fixture) { f.killNode("us") }, func(f *fixture) { delete(f.dead, "us") }},
	} {
		t.Run(name, func(t *testing.T) {
			f := serving(t)
			f.write("us", "orders/1", "kept")
			f.removeUS("ap")
			f.apply()
			f.until("the epoch without us has started", func() bool { return !f.record().active().Includes("us") })
			c.harm(f)
			f.awaiting("us", "spec.lostReplicas")
			f.skew = 100 * day
			f.expectStandstill()
			status := f.status()
			if message := meta.FindStatusCondition(status.Conditions, v1alpha1.ConditionReconciling).Message; status.Rebalance.Phase != rebalance.Draining ||
				!strings.Contains(message, "us to answer") || f.claim("us").DeletionTimestamp != nil || !exists[appsv1.StatefulSet](f, "shop-us") {
				t.Fatalf("us is not waited for: %+v", status)
			}
			f.skew = 0
			c.mend(f)
			f.start().expectObjects("us")
			f.expectValue("ap", "orders/1", "kept")
		})
	}
}

// deposedAt runs a pass of another operator, which stands still before a request while meanwhile runs.
// It returns what that operator wrote afterwards.
func (f *fixture) deposedAt(request string, meanwhile func()) []string {
	f.Helper()
	reached := false
	deposed := f.newOperator(func(next string, send func()) {
		if next == request && !reached {
			reached = true
			meanwhile()
			f.writes = nil
		}
		send()
	})
	if _, err := deposed.Reconcile(f.Context(), reconcile.Request{NamespacedName: f.key("shop")}); err != nil || !reached {
		f.Fatalf("the pass ended with %v, and whether it came to %q is %v", err, request, reached)
	}
	return f.writes
}

func TestDeposedLeaderIsHarmless(t *testing.T) {
	for name, c := range map[string]struct {
		at       string
		refusals bool
	}{
		"storing its decision": {"PUT configmaps/shop-layout", false},
		"writing configs":      {"GET configmaps/shop-ap-config", false},
		"configuring":          {"GET services/shop-default-client", true},
		"sweeping":             {"GET statefulsets", false},
	} {
		t.Run(name, func(t *testing.T) {
			f := serving(t)
			f.moveOrders()
			f.apply()
			var latest rebalance.Record
			writes := f.deposedAt(c.at, func() {
				f.addSA()
				f.placeOrders("eu", "sa")
				latest = f.start().record().Placement
			})
			if !f.record().Placement.Equal(latest) || slices.ContainsFunc(writes, func(write string) bool { return strings.HasPrefix(write, http.MethodDelete) }) {
				t.Fatalf("the deposed leader wrote %q", writes)
			}
			for name, replica := range f.replicas {
				if !replica.Config().Record.Equal(latest) || !f.config(name).Record.Equal(latest) {
					t.Errorf("%s or its ConfigMap has gone back", name)
				}
			}
			f.replicas["eu"].with(func(r *process) {
				if r.refused > 0 != c.refusals {
					t.Errorf("eu refused %d configs", r.refused)
				}
			})
			f.start().expectHolders("orders", "eu", "sa")
		})
	}
}

func TestStaleSpecInTheCacheUndoesNothing(t *testing.T) {
	f := serving(t)
	stale := fetch[v1alpha1.CausalStore](f, "shop")
	f.moveOrders()
	f.start()
	f.reconciler.client = cacheStandIn{Client: f.reconciler.client, store: stale}
	f.expectIdle()
}

func TestSizesMoveRegistersOnceTheCooldownIsOver(t *testing.T) {
	f := newFixture(t)
	f.spec.Replicas, f.spec.Clients = []v1alpha1.ReplicaSpec{{Name: "a"}, {Name: "b"}}, nil
	f.spec.Registers, f.spec.Rebalance.BySize = nil, &v1alpha1.BySizeSpec{}
	for _, name := range []placement.Register{"p", "q", "r", "s"} {
		f.spec.Registers = append(f.spec.Registers, v1alpha1.RegisterSpec{Name: name, Copies: new(int32(1))})
	}
	for register, holders := range f.start().status().Placement {
		for i := 0; holders[0] == "a" && i < 2; i++ {
			f.write("a", fmt.Sprintf("%s/%d", register, i), strings.Repeat("x", 1<<20))
		}
	}
	f.run("a") // It takes a checkpoint as it stops, and so reports the sizes.
	f.expectStandstill()
	f.skew = 2 * time.Hour
	f.until("a register moves", func() bool { return f.status().Epoch > 1 })
	f.start().expectEvents("Normal SizesUneven")
}
