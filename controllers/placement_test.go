package controllers

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/utils/ptr"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
)

func (f *fixture) moveOrders() { f.spec.Registers[0].Replicas = []placement.Replica{"eu", "ap"} }

func TestPlacementEditStallsAndChangesNothing(t *testing.T) {
	f := serving(t)
	original, before := f.spec.DeepCopy(), f.status()
	for message, change := range map[string]func(){
		`register "orders" would move`:           f.moveOrders,
		`register "carts" would go from 2 to 3`:  func() { f.spec.Registers[1].Copies = ptr.To[int32](3) },
		`replica "sa" would be added`:            func() { f.spec.Replicas = append(f.spec.Replicas, v1alpha1.ReplicaSpec{Name: "sa"}) },
		`client group "web" would be removed`:    func() { f.spec.Clients = nil },
		`replica "eu" would move to zone "eu-2"`: func() { f.spec.Replicas[0].Zone = "eu-2" },
	} {
		change()
		f.spec.Image = "causeway:2" // The rest of the edit waits too.
		f.apply()
		f.expectWrites()
		f.expect("Stalled", v1alpha1.ReasonPlacementChanged, message)
		f.expectIdle()
		if status := f.status(); !reflect.DeepEqual(status.Placement, before.Placement) || status.ReadyReplicas != "3/3" {
			t.Errorf("%s: status is %+v", message, status)
		}
		if events := f.takeEvents(); strings.Count(events, "Warning PlacementChanged "+message) != 1 {
			t.Errorf("want one event for %s, got:\n%s", message, events)
		}

		f.spec = *original.DeepCopy()
		f.apply()
		f.expectWrites()
		f.expect("Ready", v1alpha1.ReasonServing)
	}
}

func TestStalledStoreIsStillLookedAfter(t *testing.T) {
	f := serving(t)
	config, certificate := f.config("eu"), f.mount("eu").Keys.Certificate.Leaf
	f.moveOrders()
	f.apply()
	remove[corev1.ConfigMap](f, "shop-eu-config")
	f.replicas["us"].with(func(r *fakeReplica) { r.fault = "empty disk" })
	f.reconcile()
	f.expect("Stalled Degraded", v1alpha1.ReasonPlacementChanged)
	if f.config("eu").Digest() != config.Digest() {
		t.Error("the config did not come back as it was")
	}
	f.skew = 300 * day
	f.reconcile()
	if !f.mount("eu").Keys.Certificate.Leaf.NotAfter.After(certificate.NotAfter) {
		t.Error("the certificate was not renewed")
	}
}

func TestEditThatKeepsThePlacementIsNoChange(t *testing.T) {
	f := serving(t)
	f.spec.Registers[1] = v1alpha1.RegisterSpec{Name: "carts", Replicas: f.status().Placement["carts"]}
	slices.Reverse(f.spec.Replicas)
	slices.Reverse(f.spec.Registers)
	f.apply()
	f.expectWrites()
	f.expect("Ready", v1alpha1.ReasonServing)
}

func TestZoneOfAnUnschedulableReplicaCanBeCorrected(t *testing.T) {
	f := serving(t)
	f.setPod("eu", unschedulableFor("no node matches"), corev1.ContainerStatus{})
	f.spec.Replicas[0].Zone = "eu-2"
	f.apply()
	f.expectWrites("PUT configmaps/shop-layout", "PUT secrets/shop-keys", "PUT statefulsets/shop-eu")
}

func TestReadOnlyReachesRunningReplicas(t *testing.T) {
	f := serving(t)
	f.replicas["us"].with(func(r *fakeReplica) { r.refusal = errors.New("not now") })
	f.spec.Clients[0].ReadOnly = true
	f.apply()
	f.expectWrites("PUT configmaps/shop-layout", "PUT secrets/shop-keys", "PUT configmaps/shop-ap-config", "PUT configmaps/shop-eu-config", "PUT configmaps/shop-us-config")
	f.expect("Reconciling Degraded", reasonConfigRefused, `replica "us"`, "not now")

	f.replicas["us"].with(func(r *fakeReplica) { r.refusal = nil })
	f.reconcile()
	f.expect("Ready", v1alpha1.ReasonServing)
	for name, replica := range f.replicas {
		if config := f.config(name); !slices.Equal(config.ReadOnlyGroups, []placement.Group{"web"}) || replica.Status().Config != config.Digest() {
			t.Errorf("%s does not run with web read-only", name)
		}
	}
}
