package v1alpha1_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
)

func TestTheTreeInTheStatusCanBeGivenAsTheSpec(t *testing.T) {
	layout := placement.Layout{
		Replicas: []placement.Replica{"a", "b", "c", "d", "e", "f", "g"},
		Tracking: placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"b", "c"}, {"c", "d"}, {"a", "d"}, {"e", "g"}}},
	}
	status := v1alpha1.NewTrackingStatus(layout)
	want := []v1alpha1.TreeLink{{Replica: "d", Parent: "a"}, {Replica: "c", Parent: "d"}, {Replica: "b", Parent: "c"}, {Replica: "g", Parent: "e"}}
	if diff := cmp.Diff(want, status.Tree); diff != "" {
		t.Errorf("tree (-want +got):\n%s", diff)
	}

	store := v1alpha1.CausalStore{Spec: v1alpha1.CausalStoreSpec{
		Registers: []v1alpha1.RegisterSpec{{Name: "x", Replicas: layout.Replicas}},
		Tracking:  v1alpha1.TrackingSpec{Mode: &status.Mode, Tree: &status.Tree, Compression: &status.Compression},
	}}
	store.Name = "shop"
	for _, name := range layout.Replicas {
		store.Spec.Replicas = append(store.Spec.Replicas, v1alpha1.ReplicaSpec{Name: name})
	}
	if err := store.Validate(); err != nil || !store.Spec.Request().Tracking.Equal(layout.Tracking) {
		t.Errorf("as a spec it is %+v (%v)", store.Spec.Request().Tracking, err)
	}
}

func TestWitnessesThatDoNotFitTheStatusAreCounted(t *testing.T) {
	const registers, room = 4096, 64 << 10
	witnesses := map[placement.Register][]placement.Replica{}
	for i := range registers {
		witnesses[placement.Register(fmt.Sprintf("%063d", i))] = []placement.Replica{"eu", "us"}
	}
	status := v1alpha1.NewTrackingStatus(placement.Layout{Tracking: placement.Tracking{Witnesses: witnesses}})
	text, err := json.Marshal(status.Witnesses)
	if err != nil || len(text) > room+1 || len(text) < room-100 || len(status.Witnesses)+status.MoreWitnessed != registers {
		t.Errorf("%d registers take %d bytes, and %d more are counted (%v)", len(status.Witnesses), len(text), status.MoreWitnessed, err)
	}
}
