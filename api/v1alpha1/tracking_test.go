package v1alpha1_test

import (
	"encoding/json"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
)

func TestRequestHasTheTracking(t *testing.T) {
	for name, c := range map[string]struct {
		given v1alpha1.TrackingSpec
		want  placement.Tracking
	}{
		"defaults spelled out": {given: v1alpha1.TrackingSpec{
			Mode: new(v1alpha1.TrackingExact), Compression: new(v1alpha1.CompressionNone), Tree: &[]v1alpha1.TreeLink{}, AcceptCausalViolations: true,
		}},
		"vector clock": {v1alpha1.TrackingSpec{Mode: new(v1alpha1.TrackingVectorClock)}, placement.Tracking{Mode: placement.VectorClock}},
		"tree": {
			v1alpha1.TrackingSpec{Mode: new(v1alpha1.TrackingTree), Tree: &[]v1alpha1.TreeLink{{Replica: "us", Parent: "eu"}}},
			placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"us", "eu"}}},
		},
		"bounded and compressed": {
			v1alpha1.TrackingSpec{MaxLoopLength: new(int32(4)), AcceptCausalViolations: true, Compression: new(v1alpha1.CompressionLinear)},
			placement.Tracking{MaxLoopLength: 4, Compress: true},
		},
	} {
		spec := shop()
		spec.Tracking = c.given
		if got := spec.Request().Tracking; !got.Equal(c.want) {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestRequestHasItsOwnCopyOfTheWitnesses(t *testing.T) {
	spec := shop()
	spec.Registers[0].Witnesses, spec.Registers[1].Witnesses = []placement.Replica{}, []placement.Replica{"eu"}
	got := spec.Request().Tracking.Witnesses
	spec.Registers[1].Witnesses[0] = "changed"
	if diff := cmp.Diff(map[placement.Register][]placement.Replica{"carts": {"eu"}}, got); diff != "" {
		t.Errorf("witnesses (-want +got):\n%s", diff)
	}
}

// A field that is a slice or a map would stop such a program from compiling.
func TestAProgramCanAskWhetherTrackingIsSet(t *testing.T) {
	for text, want := range map[string]bool{`{}`: false, `{"tracking": {"tree": [{"replica": "us", "parent": "eu"}]}}`: true} {
		var spec v1alpha1.CausalStoreSpec
		if err := json.Unmarshal([]byte(text), &spec); err != nil {
			t.Fatal(err)
		}
		if set := spec.Tracking != (v1alpha1.TrackingSpec{}); set != want {
			t.Errorf("%s: tracking is set: %t, want %t", text, set, want)
		}
	}
}
