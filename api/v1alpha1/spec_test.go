package v1alpha1_test

import (
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
)

func shop() v1alpha1.CausalStoreSpec {
	return v1alpha1.CausalStoreSpec{
		Replicas:  []v1alpha1.ReplicaSpec{{Name: "us", Zone: "us-1"}, {Name: "eu"}},
		Registers: []v1alpha1.RegisterSpec{{Name: "orders", Replicas: []placement.Replica{"us", "eu"}}, {Name: "carts", Copies: new(int32(1))}},
		Clients: []v1alpha1.ClientSpec{
			{Name: "web", Replicas: []placement.Replica{"eu"}},
			{Name: "reports", ReadOnly: true},
			{Name: "audit", Replicas: []placement.Replica{"us"}, ReadOnly: true},
		},
	}
}

func TestRequest(t *testing.T) {
	spec := shop()
	got := spec.Request()
	want := placement.Request{
		Replicas:  []placement.Site{{Name: "us", Zone: "us-1"}, {Name: "eu"}},
		Registers: []placement.Demand{{Name: "orders", Replicas: []placement.Replica{"us", "eu"}}, {Name: "carts", Copies: 1}},
		Groups:    map[placement.Group][]placement.Replica{"web": {"eu"}, "reports": {"us", "eu"}, "audit": {"us"}},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("request (-want +got):\n%s", diff)
	}

	got.Registers[0].Replicas[0], got.Groups["web"][0] = "changed", "changed"
	if diff := cmp.Diff(shop(), spec); diff != "" {
		t.Errorf("changing the request changed the spec:\n%s", diff)
	}
}

func TestReadOnlyGroupsAreSorted(t *testing.T) {
	spec := shop()
	if got := spec.ReadOnlyGroups(); !slices.Equal(got, []placement.Group{"audit", "reports"}) {
		t.Errorf("got %v", got)
	}
}

func TestStorageSizeDefaultsInMemory(t *testing.T) {
	spec := shop()
	if size := spec.StorageSize(); size.String() != "1Gi" || spec.Storage.Size != nil {
		t.Errorf("the default is %v, and the spec now has %v", &size, spec.Storage.Size)
	}
	spec.Storage.Size = new(resource.MustParse("5Gi"))
	if size := spec.StorageSize(); size.String() != "5Gi" {
		t.Errorf("got %v, want 5Gi", &size)
	}
}
