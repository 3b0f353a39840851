package controllers

import (
	"fmt"
	"maps"
	"net/http"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	kstatus "sigs.k8s.io/cli-utils/pkg/kstatus/status"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

// expectFormat takes that of the record and of the config that each replica starts with.
func (f *fixture) expectFormat(want int) {
	f.Helper()
	if got := f.record().Version; got != want {
		f.Errorf("the record has format %d, want %d", got, want)
	}
	for name := range f.replicas {
		if got := f.config(name).Version; got != want {
			f.Errorf("the config of %s has format %d, want %d", name, got, want)
		}
	}
}

func TestAnEditOfTrackingIsOneEpochWithNoRestart(t *testing.T) {
	f := serving(t)
	processes := maps.Clone(f.replicas)
	for i, c := range []struct {
		spec      v1alpha1.TrackingSpec
		witnesses []placement.Replica
		want      v1alpha1.TrackingStatus
		format    int
		message   string
	}{
		{
			witnesses: []placement.Replica{"ap"}, format: 2,
			want: v1alpha1.TrackingStatus{Mode: "Exact", Compression: "None", Witnesses: map[placement.Register][]placement.Replica{"orders": {"ap"}}},
		},
		{
			spec: v1alpha1.TrackingSpec{Mode: new(v1alpha1.TrackingVectorClock)}, format: 2,
			want: v1alpha1.TrackingStatus{Mode: "VectorClock", Compression: "None"},
		},
		{
			spec: v1alpha1.TrackingSpec{Mode: new(v1alpha1.TrackingTree), Tree: &[]v1alpha1.TreeLink{{Replica: "ap", Parent: "eu"}, {Replica: "us", Parent: "ap"}}}, format: 2,
			want: v1alpha1.TrackingStatus{Mode: "Tree", Compression: "None", Tree: []v1alpha1.TreeLink{{Replica: "eu", Parent: "ap"}, {Replica: "us", Parent: "ap"}}},
		},
		{
			spec: v1alpha1.TrackingSpec{MaxLoopLength: new(int32(2)), AcceptCausalViolations: true, Compression: new(v1alpha1.CompressionLinear)}, format: 2,
			want:    v1alpha1.TrackingStatus{Mode: "Exact", Compression: "Linear", MaxLoopLength: 2},
			message: "every replica serves; maxLoopLength is 2, so an effect may be seen before its cause",
		},
		{want: v1alpha1.TrackingStatus{Mode: "Exact", Compression: "None"}, format: 1},
	} {
		before := f.status()
		f.spec.Tracking, f.spec.Registers[0].Witnesses = c.spec, c.witnesses
		after := f.start().status()
		if diff := cmp.Diff(&c.want, after.Tracking); diff != "" || after.Epoch != before.Epoch+1 || !cmp.Equal(after.Placement, before.Placement) {
			t.Fatalf("edit %d led from %+v to %+v (-want +got):\n%s", i, before, after, diff)
		}
		f.expectFormat(c.format)
		f.expectVerdicts(kstatus.CurrentStatus, "Healthy", c.message)

		value := fmt.Sprint("edit ", i)
		f.write("eu", "orders/1", value)
		f.until("the write reaches the other holder", func() bool {
			code, got := f.request(http.MethodGet, "us", "orders/1", "")
			return code == http.StatusOK && got == value
		})
	}
	// tick has also seen to it that no StatefulSet was edited.
	if !maps.Equal(processes, f.replicas) {
		t.Error("a replica was restarted")
	}
}

func (f *fixture) predateTracking(replicas ...placement.Replica) {
	for _, name := range replicas {
		f.replicas[name].with(func(r *process) { r.predatesTracking = true })
	}
}

func (f *fixture) expectMode(want v1alpha1.TrackingMode, format int) {
	f.Helper()
	if f.expectFormat(format); f.status().Tracking.Mode != want {
		f.Fatalf("the mode is %s, want %s", f.status().Tracking.Mode, want)
	}
}

func TestAReplicaOfAnOlderReleaseHoldsBackOnlyTheTracking(t *testing.T) {
	f := serving(t)
	f.predateTracking("us")
	f.spec.Tracking.Mode = new(v1alpha1.TrackingVectorClock)
	f.moveOrders()
	f.apply()
	f.until("orders has moved", func() bool { return f.status().Epoch > 1 && f.status().Rebalance == nil })
	f.settle("Stalled", reasonReplicaTooOld, `replica "us"`, "spec.image")
	f.expectHolders("orders", "ap", "eu")
	f.expectMode(v1alpha1.TrackingExact, 1)

	f.spec.Tracking.Mode = nil
	f.start().expectMode(v1alpha1.TrackingExact, 1)
}

func TestAWitnessThatIsHeldBackIsGivenNoCopy(t *testing.T) {
	t.Parallel()
	for _, witness := range []placement.Replica{"ap", "eu", "us"} {
		spec := v1alpha1.CausalStoreSpec{Replicas: []v1alpha1.ReplicaSpec{{Name: "ap"}, {Name: "eu"}, {Name: "us"}}}
		r, err := rebalance.First(spec.Wish(), time.Time{})
		check(t, err)
		spec.Registers = []v1alpha1.RegisterSpec{{Name: "secrets", Copies: new(int32(2)), Witnesses: []placement.Replica{witness}}}
		p, seen := &pass{wish: new(spec.Wish())}, rebalance.Observed{Reports: map[placement.Replica]rebalance.Report{}}
		for _, tracks := range []bool{false, true} {
			for _, name := range r.Running() {
				seen.Reports[name] = rebalance.Report{Tenure: 1, Settled: 1, Draining: 1, Epoch: 1, Prepared: 1, Tracks: tracks}
			}
			r, _ = rebalance.Next(r, p.wishFor(r, seen), seen)
			if layout := r.Newest().Layout; len(layout.Registers["secrets"]) != 2 || layout.Holds(witness, "secrets") || r.Tracked() != tracks {
				t.Errorf("with witness %s, and Tracks %t, the layout is %+v and the target %+v", witness, tracks, layout, r.Target)
			}
		}
	}
}

func TestTrackingThatComesWithAnUpgradeFollowsTheRollout(t *testing.T) {
	f := serving(t)
	f.predateTracking("ap", "eu", "us")
	f.spec.Image, f.spec.Tracking.Mode = "causeway:2", new(v1alpha1.TrackingTree)
	f.apply()
	for _, replica := range []placement.Replica{"ap", "eu", "us"} {
		for range 2 {
			f.reconcile()
			f.expect("Reconciling", v1alpha1.ReasonProgressing)
			f.expectMode(v1alpha1.TrackingExact, 1)
		}
		f.run(replica)
	}
	f.reconcile()
	f.expectFormat(2)
}

func TestTrackingWaitsForAReplicaThatDoesNotAnswerUntilItIsLost(t *testing.T) {
	f := serving(t)
	f.killNode("us")
	f.spec.Tracking.Mode = new(v1alpha1.TrackingTree)
	f.apply()
	f.expectStandstill()
	f.expectMode(v1alpha1.TrackingExact, 1)

	f.spec.LostReplicas = []placement.Replica{"us"}
	f.apply()
	f.until("the tree is in force", func() bool { return f.status().Tracking.Mode == v1alpha1.TrackingTree })
}

func TestARelayOrWitnessSharesTheBudgetOfTheHolders(t *testing.T) {
	for name, involveB := range map[string]func(*v1alpha1.CausalStoreSpec){
		"relay": func(spec *v1alpha1.CausalStoreSpec) {
			spec.Tracking = v1alpha1.TrackingSpec{Mode: new(v1alpha1.TrackingTree), Tree: &[]v1alpha1.TreeLink{{Replica: "a", Parent: "b"}, {Replica: "c", Parent: "b"}}}
		},
		"witness": func(spec *v1alpha1.CausalStoreSpec) { spec.Registers[0].Witnesses = []placement.Replica{"b"} },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.place("abcd", "ac", "b", "d")
			involveB(&f.spec)
			f.start().expectEvictable("a", "b", "c", "d")
			f.setReady("b", false)
			f.expectEvictable("b", "d")
		})
	}
}
