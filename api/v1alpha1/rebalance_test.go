package v1alpha1_test

import (
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"pgregory.net/rapid"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

func TestWish(t *testing.T) {
	spec := shop()
	want := rebalance.Wish{Request: spec.Request(), Settings: rebalance.Settings{ReadOnlyGroups: []placement.Group{"audit", "reports"}}}
	check := func(step string) {
		t.Helper()
		if diff := cmp.Diff(want, spec.Wish()); diff != "" {
			t.Errorf("%s (-want +got):\n%s", step, diff)
		}
	}
	check("nothing set")

	spec.Rebalance.BySize, want.BySize = &v1alpha1.BySizeSpec{}, &rebalance.SizePolicy{ThresholdPercent: 20, Cooldown: time.Hour}
	check("the default policy")

	spec.LostReplicas, want.Settings.Lost = []placement.Replica{"us", "gone"}, []placement.Replica{"gone", "us"}
	want.Request.Replicas[0].Lost = true
	spec.DeletedRegisters, want.Settings.Deleted = []placement.Register{"b", "a"}, []placement.Register{"a", "b"}
	spec.Rebalance.CopyRate, want.Settings.CopyRate = new(resource.MustParse("1.5Mi")), 3<<19
	spec.Rebalance.BySize = &v1alpha1.BySizeSpec{ThresholdPercent: new(int32(7)), Cooldown: &metav1.Duration{Duration: time.Minute}}
	want.BySize = &rebalance.SizePolicy{ThresholdPercent: 7, Cooldown: time.Minute}
	check("everything set")
}

func TestASelectorMatchesAsInKubernetes(t *testing.T) {
	keys, values := rapid.SampledFrom([]string{"a", "b"}), rapid.SampledFrom([]v1alpha1.LabelValue{"", "x", "y"})
	operators := rapid.SampledFrom([]metav1.LabelSelectorOperator{"In", "NotIn", "Exists", "DoesNotExist"})
	rapid.Check(t, func(t *rapid.T) {
		spec := shop()
		ours := &v1alpha1.Selector{MatchLabels: rapid.MapOfN(keys, values, 0, 1).Draw(t, "matchLabels")}
		theirs := &metav1.LabelSelector{}
		for key, value := range ours.MatchLabels {
			metav1.AddLabelToSelector(theirs, key, string(value))
		}
		for range rapid.IntRange(0, 2).Draw(t, "requirements") {
			e := v1alpha1.SelectorRequirement{Key: keys.Draw(t, "key"), Operator: operators.Draw(t, "operator")}
			same := metav1.LabelSelectorRequirement{Key: e.Key, Operator: e.Operator}
			if e.Operator == "In" || e.Operator == "NotIn" {
				e.Values = rapid.SliceOfN(values, 1, 2).Draw(t, "values")
			}
			for _, value := range e.Values {
				same.Values = append(same.Values, string(value))
			}
			ours.MatchExpressions, theirs.MatchExpressions = append(ours.MatchExpressions, e), append(theirs.MatchExpressions, same)
		}
		spec.Registers[1].Selector, spec.Replicas[0].Labels = ours, rapid.MapOfN(keys, values, 0, 2).Draw(t, "labels")
		set := labels.Set{}
		for key, value := range spec.Replicas[0].Labels {
			set[key] = string(value)
		}
		reference, err := metav1.LabelSelectorAsSelector(theirs)
		if err != nil {
			t.Fatal(err)
		}
		request := spec.Request()
		if got := request.Registers[1].Selector.Matches(request.Replicas[0].Labels); got != reference.Matches(set) {
			t.Fatalf("%v on %v gives %t", reference, set, got)
		}
	})
}

func TestRebalanceStatusIsBoundedAndOnlyForAChange(t *testing.T) {
	if status := v1alpha1.NewRebalanceStatus(rebalance.Progress{Phase: rebalance.Steady}); status != nil {
		t.Errorf("a steady store has %+v", status)
	}
	got := v1alpha1.NewRebalanceStatus(rebalance.Progress{
		Phase: rebalance.Copying, Copied: 3, ToCopy: 8, Waits: slices.Repeat([]rebalance.Wait{{Replica: "eu", What: "to start"}}, 20),
	})
	want := &v1alpha1.RebalanceStatus{
		Phase: "Copying", BytesCopied: 3, BytesToCopy: 8, MoreAwaited: 4,
		Awaited: slices.Repeat([]v1alpha1.Awaited{{Replica: "eu", What: "to start"}}, 16),
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
