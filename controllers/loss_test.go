package controllers

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/placement"
)

// retireUS stops with us retired, and its pod on a node that has just died.
func (f *fixture) retireUS() {
	f.Helper()
	f.removeUS("ap")
	f.apply()
	f.until("us is retired", func() bool { return slices.Contains(f.record().Placement.Retired, "us") })
	f.killNode("us")
	f.awaiting("us", "to stop")
	f.expectStandstill()
	if f.claim("us").DeletionTimestamp != nil {
		f.Fatal("the claim was deleted while its pod was there")
	}
}

// swapClaim puts another claim, alike in all but its UID, in the place of a replica's.
func (f *fixture) swapClaim(name placement.Replica) *corev1.PersistentVolumeClaim {
	old := f.claim(name)
	remove[corev1.PersistentVolumeClaim](f, old.Name)
	claim := &corev1.PersistentVolumeClaim{ObjectMeta: f.meta(old.Name), Spec: old.Spec}
	claim.Labels, claim.Annotations = old.Labels, old.Annotations
	check(f.T, env.Client.Create(f.Context(), claim))
	return claim
}

func TestOnlyTheRecordedClaimIsDeleted(t *testing.T) {
	for name, swap := range map[string]func(*fixture, func()){
		"swapped beforehand":         func(_ *fixture, swap func()) { swap() },
		"swapped at the last moment": func(f *fixture, swap func()) { f.deposedAt("DELETE persistentvolumeclaims/data-shop-us-0", swap) },
	} {
		t.Run(name, func(t *testing.T) {
			f := serving(t)
			f.retireUS()
			f.removePod("us")
			var other *corev1.PersistentVolumeClaim
			swap(f, func() { other = f.swapClaim("us") })
			f.start().expectEvents(`Warning VolumeKept claim "data-shop-us-0"`)
			if claim := f.claim("us"); claim.UID != other.UID || claim.DeletionTimestamp != nil {
				t.Errorf("the claim is %+v", claim)
			}
		})
	}
}

func TestRetiredReplicaOnADeadNodeCanBeDeclaredLost(t *testing.T) {
	f := serving(t)
	f.retireUS()
	f.spec.LostReplicas = []placement.Replica{"us"}
	f.start().expectObjects("us", "data-shop-us-0")
}

func TestNameUsedAgainStartsEmpty(t *testing.T) {
	for name, c := range map[string]struct {
		leave     func(*fixture)
		sameClaim bool
	}{
		"while it is being retired": {(*fixture).retireUS, false},
		"after it was lost": {func(f *fixture) {
			f.killNode("us")
			f.removeUS("ap")
			f.spec.LostReplicas = []placement.Replica{"us"}
			f.start()
			f.spec.LostReplicas = nil
			f.start()
		}, true},
	} {
		t.Run(name, func(t *testing.T) {
			f := serving(t)
			original, old := f.spec.DeepCopy(), f.claim("us").UID
			f.write("us", "orders/1?copies=2", "old")
			c.leave(f)
			f.request(http.MethodDelete, "eu", "orders/1", "")
			f.spec = *original
			f.apply()
			f.reconcile()
			delete(f.dead, "us")
			f.start().expectHolders("orders", "eu", "us")
			if code, value := f.request(http.MethodGet, "us", "orders/1", ""); code != http.StatusNotFound || f.claim("us").UID == old != c.sameClaim {
				t.Errorf("us answers %d %s, and its claim went from %s to %s", code, value, old, f.claim("us").UID)
			}
		})
	}
}

func TestDeclaredLostReplicaIsStoppedAndItsVolumeKept(t *testing.T) {
	f := serving(t)
	f.write("us", "orders/1?copies=2", "kept")
	claim := f.claim("us").UID
	f.killNode("us")
	f.placeOrders("ap", "eu", "us")
	f.apply()
	f.awaiting("us", "spec.lostReplicas")
	f.expectStandstill()

	f.spec.LostReplicas = []placement.Replica{"us"}
	f.apply()
	f.settle("Ready Degraded", v1alpha1.ReasonDeclaredLost, `replica "us"`)
	f.expectObjects("us", "data-shop-us-0")
	f.expectHolders("orders", "ap", "eu")
	f.expectValue("ap", "orders/1", "kept")
	f.expectEvents(`Warning ReplicaLost replica "us" is declared lost`)
	if fetch[corev1.Pod](f, "shop-us-0").DeletionTimestamp == nil {
		t.Error("the pod was not told to stop")
	}

	f.write("ap", "orders/2", "meanwhile")
	f.spec.LostReplicas = nil
	delete(f.dead, "us")
	f.start().expectValue("us", "orders/2", "meanwhile")
	if f.claim("us").UID != claim {
		t.Error("the claim was replaced")
	}
}

func TestDeletedVolumeIsReplacedAndRebuilt(t *testing.T) {
	f := serving(t)
	f.write("us", "orders/1?copies=2", "kept")
	old := f.claim("us")
	check(t, env.Client.Delete(t.Context(), old))
	f.settle("Ready Degraded", health.ReasonVolumeDeleted, `claim "data-shop-us-0" is being deleted`, "delete the pod to have the replica rebuilt")

	f.removePod("us")
	f.start().expectValue("us", "orders/1", "kept")
	if events := f.expectEvents(`Warning ReplicaLost replica "us" is on an empty or foreign disk`); strings.Count(events, "Warning VolumeReplaced") != 1 {
		t.Errorf("events:\n%s", events)
	}
	if now := f.claim("us").UID; now == old.UID || f.record().Volumes["us"] != now {
		t.Errorf("the claim went from %s to %s, and the record has %v", old.UID, now, f.record().Volumes)
	}
}

func TestRegisterWhoseOnlyCopyIsGoneIsReported(t *testing.T) {
	f := newFixture(t)
	f.placeOrders("us")
	f.start().write("us", "orders/1", "doomed")
	check(t, env.Client.Delete(t.Context(), f.claim("us")))
	f.settle("Ready Degraded", health.ReasonVolumeDeleted, `it has the only copy of register "orders"`)

	f.removePod("us")
	f.settle("Stalled Degraded", v1alpha1.ReasonRegisterMissing, "no copy is left of orders")
	f.expectEvents(`Warning RegisterLost register "orders"`)
	if code, _ := f.request(http.MethodGet, "us", "orders/1", ""); code == http.StatusNotFound || !slices.Equal(f.status().MissingRegisters, []placement.Register{"orders"}) {
		t.Errorf("a read gives %d, and the status is %+v", code, f.status())
	}

	f.spec.Registers, f.spec.DeletedRegisters = f.spec.Registers[1:], []placement.Register{"orders"}
	f.start()
}

func TestUpgradeSparesAPodWhoseClaimIsBeingDeleted(t *testing.T) {
	f := serving(t)
	check(t, env.Client.Delete(t.Context(), f.claim("ap")))
	f.reconciler.options.ReplicaImage = "causeway:2"
	f.expectWrites("PUT statefulsets/shop-eu")
}
