//go:build e2e

package e2e

import (
	"maps"
	"net/http"
	"slices"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

func TestReplicaIsRebuiltAfterItsClaimIsDeleted(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	writer := s.caller(t, eu, web)
	session := writer.put(t, "orders/cancelled", "one lamp", "")
	if got := writer.do(t, http.MethodDelete, "orders/cancelled", "", session); got.status != http.StatusNoContent {
		t.Fatalf("DELETE: %d %s", got.status, got.body)
	}
	load := s.startLoad(t)
	before, pods, claims := s.status(t), s.podIDs(t), s.claimIDs(t)

	s.kubectl(t, "delete", claimOf(eu), "--wait=false")
	s.await(t, v1alpha1.ConditionDegraded, metav1.ConditionTrue, "VolumeDeleted")
	s.kubectl(t, "delete", podOf(eu), timeoutFlag)
	s.awaitEvent(t, "VolumeReplaced", `"data-shop-eu-0"`)
	s.awaitEvent(t, string(rebalance.ReplicaLost), `"eu"`)
	after := s.awaitServing(t)
	s.await(t, v1alpha1.ConditionDegraded, metav1.ConditionFalse, v1alpha1.ReasonServing)
	s.awaitEndpoints(t, web, eu, us)
	load.awaitMore(t)

	if after.Epoch <= before.Epoch || !maps.EqualFunc(after.Placement, before.Placement, slices.Equal) {
		t.Errorf("the store is at epoch %d with %v, want one after %d with %v", after.Epoch, after.Placement, before.Epoch, before.Placement)
	}
	podsNow, claimsNow := s.podIDs(t), s.claimIDs(t)
	for _, replica := range replicas {
		pod, claim := podOf(replica), claimOf(replica)
		if kept := replica != eu; (podsNow[pod] == pods[pod]) != kept || (claimsNow[claim] == claims[claim]) != kept {
			t.Errorf("only those of eu should be new: %v and %v became %v and %v", pods, claims, podsNow, claimsNow)
		}
	}
	s.checkHolders(t, load.finish(t))
	if got := s.caller(t, eu, placement.DefaultGroup).do(t, http.MethodGet, "orders/cancelled", "", ""); got.status != http.StatusNotFound {
		t.Errorf("the rebuilt replica answers %d %q for a deleted key", got.status, got.body)
	}
}
