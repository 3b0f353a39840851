//go:build e2e

package e2e

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/causeway-kv/causeway/api/v1alpha1"
)

// throughAP has the replica that does not hold orders relay them.
const throughAP = "tracking: {mode: Tree, tree: [{replica: eu, parent: ap}, {replica: us, parent: ap}]}"

var (
	exactTracking = v1alpha1.TrackingStatus{Mode: v1alpha1.TrackingExact, Compression: v1alpha1.CompressionNone}
	treeTracking  = v1alpha1.TrackingStatus{
		Mode: v1alpha1.TrackingTree, Compression: v1alpha1.CompressionNone, Tree: []v1alpha1.TreeLink{{Replica: eu, Parent: ap}, {Replica: us, Parent: ap}},
	}
)

// retrack applies a manifest that differs in its tracking, and returns the counters of ap, eu and us.
func (s shop) retrack(t *testing.T, manifest string, want v1alpha1.TrackingStatus) []int32 {
	t.Helper()
	before := s.status(t)
	s.apply(t, manifest)
	s.kubectl(t, "wait", "--for=condition=Ready", timeoutFlag, store)
	after := s.status(t)
	if diff := cmp.Diff(&want, after.Tracking); diff != "" || after.Epoch != before.Epoch+1 || !cmp.Equal(after.Placement, before.Placement) {
		t.Fatalf("the store went from %+v to %+v (-want +got):\n%s", before, after, diff)
	}
	return countersIn(after)
}

func countersIn(status v1alpha1.CausalStoreStatus) (counters []int32) {
	for _, row := range status.Replicas {
		counters = append(counters, row.Counters)
	}
	return counters
}

func TestTrackingModeChangesUnderLoad(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	pods, exact, load := s.podIDs(t), countersIn(s.status(t)), s.startLoad(t)

	if got, want := s.retrack(t, s.withSpec(t, throughAP), treeTracking), []int32{4, 2, 2}; !slices.Equal(got, want) {
		t.Errorf("in the tree the counters are %v, want %v", got, want)
	}
	load.awaitMore(t)
	if table := s.statusCommand(t); !strings.Contains(table, "mode Tree") || !strings.Contains(table, "eu->ap") || strings.Contains(table, "eu->us") {
		t.Errorf("want mode Tree and only its links in:\n%s", table)
	}
	if stdout, err := run("", causeway, append([]string{"verify", "shop"}, s.flags(timeoutFlag)...)...); err != nil {
		t.Errorf("%v\n%s", err, stdout)
	}

	if got := s.retrack(t, s.manifest, exactTracking); !slices.Equal(got, exact) {
		t.Errorf("back in mode Exact the counters are %v, want %v", got, exact)
	}
	load.awaitMore(t)
	if now := s.podIDs(t); !maps.Equal(now, pods) {
		t.Errorf("the pods are %v, want %v", now, pods)
	}
	values := load.finish(t)

	s.retrack(t, s.withSpec(t, throughAP), treeTracking)
	session := s.caller(t, eu, web).put(t, "orders/relayed", "before a restart", "")
	s.kubectl(t, append([]string{"delete", abruptly, timeoutFlag}, allPods...)...)
	s.awaitServing(t)
	s.caller(t, us, web).expect(t, "orders/relayed", "before a restart", session)
	s.checkHolders(t, values)
}

func TestUnsafeTrackingIsRefusedAtApply(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	s.apply(t, s.manifest)
	witnessed := s
	witnessed.manifest = s.edited(t, "replicas: [eu, us] # never sent to ap", "replicas: [eu, us]\n      witnesses: [ap]")
	for manifest, reason := range map[string]string{
		s.withSpec(t, "tracking: {maxLoopLength: 2}"): "only while one hop is faster than any path of 2 hops: set acceptCausalViolations",
		s.withSpec(t, "tracking: {mode: Tree, tree: [{replica: eu, parent: us}, {replica: us, parent: ap}, {replica: ap, parent: eu}]}"): "could overtake its cause",
		witnessed.withSpec(t, throughAP): "a relay is given the values that it passes on",
	} {
		if _, err := s.try(manifest, "apply", "--filename=-"); err == nil || !strings.Contains(err.Error(), reason) {
			t.Errorf("got %v, want a refusal with %q", err, reason)
		}
	}
	if stored := get[v1alpha1.CausalStore](t, s.namespace, store); stored.Generation != 1 {
		t.Errorf("the API server kept %+v", stored.Spec)
	}
}
