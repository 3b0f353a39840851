package statusview

import (
	"testing"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/placement"
)

func TestTrackingIsShownUnlessItIsTheDefault(t *testing.T) {
	for want, tracking := range map[string]placement.Tracking{
		"": {},
		`Tracking is in mode Exact, with Linear compression.
Warning: maxLoopLength is 4, so an effect may be seen before its cause.
`: {MaxLoopLength: 4, Compress: true},
		`Tracking is in mode VectorClock.

REGISTER  WITNESSES
orders    ap, us
`: {Mode: placement.VectorClock, Witnesses: map[placement.Register][]placement.Replica{"orders": {"ap", "us"}}},
		`Tracking is in mode Tree.

REPLICA  PARENT
us       ap
eu       us
`: {Mode: placement.Tree, Tree: []placement.TreeLink{{"eu", "us"}, {"ap", "us"}}},
	} {
		layout := placement.Layout{Replicas: []placement.Replica{"ap", "eu", "us"}, Tracking: tracking}
		status := v1alpha1.CausalStoreStatus{Epoch: 2, ReadyReplicas: "3/3", Tracking: v1alpha1.NewTrackingStatus(layout)}
		if got := string(Tables(health.Live{CausalStoreStatus: status})); got != "Epoch 2, 3/3 replicas ready.\n"+want {
			t.Errorf("got\n%s\nwant\n%s", got, want)
		}
	}
}
