package manifest_test

import (
	"fmt"
	"strings"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/yaml"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
)

// A shape describes a large store. Names are numbers padded to a length.
type shape struct {
	replicas, replicaName   int
	registers, registerName int
	// holders is listed for each register, unless asCopies leaves the choice to the operator.
	holders         int
	asCopies        bool
	groups, members int
	// witnesses is listed for each register.
	witnesses int
	// chain gives a tree in which each replica is the parent of the next.
	chain bool
}

func (s shape) replicaList(first, n int) []placement.Replica {
	list := make([]placement.Replica, n)
	for i := range list {
		list[i] = placement.Replica(fmt.Sprintf("r%0*x", s.replicaName-1, (first+i)%s.replicas))
	}
	return list
}

func (s shape) store() *v1alpha1.CausalStore {
	store := &v1alpha1.CausalStore{
		TypeMeta:   metav1.TypeMeta{APIVersion: v1alpha1.GroupVersion.String(), Kind: v1alpha1.Kind},
		ObjectMeta: metav1.ObjectMeta{Name: "large"},
	}
	for _, name := range s.replicaList(0, s.replicas) {
		store.Spec.Replicas = append(store.Spec.Replicas, v1alpha1.ReplicaSpec{Name: name, Zone: placement.Zone(longest)})
	}
	for i := range s.registers {
		register := v1alpha1.RegisterSpec{Name: placement.Register(fmt.Sprintf("x%0*x", s.registerName-1, i))}
		if s.asCopies {
			register.Copies = new(int32(s.holders))
		} else {
			register.Replicas = s.replicaList(i, s.holders)
		}
		if s.witnesses > 0 {
			register.Witnesses = s.replicaList(i+s.holders, s.witnesses)
		}
		store.Spec.Registers = append(store.Spec.Registers, register)
	}
	for i := range s.groups {
		store.Spec.Clients = append(store.Spec.Clients, v1alpha1.ClientSpec{Name: placement.Group(fmt.Sprint("g", i)), Replicas: s.replicaList(i, s.members)})
	}
	if s.chain {
		var tree []v1alpha1.TreeLink
		for i := 1; i < s.replicas; i++ {
			ends := s.replicaList(i-1, 2)
			tree = append(tree, v1alpha1.TreeLink{Parent: ends[0], Replica: ends[1]})
		}
		store.Spec.Tracking = v1alpha1.TrackingSpec{Mode: new(v1alpha1.TrackingTree), Tree: &tree}
	}
	return store
}

func toYAML(t *testing.T, store *v1alpha1.CausalStore) string {
	t.Helper()
	text, err := yaml.Marshal(store)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// Each of these stores is within 5% of the limit on a placement's bytes. A rule that ran out of
// the API server's cost budget would refuse it. The largest take it some seconds of processor time, and
// it gives up on any write after 34, which no flag changes: a "Timeout" here means an overloaded machine.
func TestTheLargestStoresFitWithTheirStatus(t *testing.T) {
	for name, s := range map[string]shape{
		"long names":     {replicas: 256, replicaName: 16, registers: 4096, registerName: 63, holders: 3, groups: 256, members: 1},
		"many holders":   {replicas: 256, replicaName: 3, registers: 4096, registerName: 4, holders: 19, groups: 256, members: 8},
		"many copies":    {replicas: 256, replicaName: 3, registers: 4096, registerName: 4, holders: 19, asCopies: true},
		"many witnesses": {replicas: 256, replicaName: 3, registers: 4096, registerName: 4, holders: 9, witnesses: 10, groups: 256, members: 8},
		"few witnesses":  {replicas: 256, replicaName: 16, registers: 4096, registerName: 63, holders: 2, witnesses: 1, asCopies: true},
		"longest tree":   {replicas: 256, replicaName: 63, registers: 4096, registerName: 45, holders: 1, chain: true},
		"longest lists":  {replicas: 256, replicaName: 3, registers: 64, registerName: 4, holders: 256, groups: 256, members: 256},
	} {
		t.Run(name, func(t *testing.T) {
			text := toYAML(t, s.store())
			read, err := load(text)
			if err != nil {
				t.Fatal(err)
			}
			store, err := create(t, text)
			if err != nil {
				t.Fatalf("%.2000v", err)
			}
			sameStore(t, store, read)

			store.Status.Placement = map[placement.Register][]placement.Replica{}
			for i, register := range store.Spec.Registers {
				store.Status.Placement[register.Name] = s.replicaList(i, s.holders)
			}
			store.Status.Tracking = v1alpha1.NewTrackingStatus(placement.Layout{Replicas: s.replicaList(0, s.replicas), Tracking: store.Spec.Request().Tracking})
			for _, replica := range store.Spec.Replicas {
				store.Status.Replicas = append(store.Status.Replicas, v1alpha1.ReplicaStatus{Name: replica.Name, Message: strings.Repeat("m", 640)})
			}
			if err := cluster(t).Client.Status().Update(t.Context(), store); err != nil {
				t.Errorf("writing the status: %.2000v", err)
			}
			if err := cluster(t).Client.Delete(t.Context(), store); err != nil {
				t.Fatal(err)
			}
		})
	}
}

func TestAFaultAtTheEndOfALargeStoreIsNamed(t *testing.T) {
	store := shape{replicas: 256, replicaName: 3, registers: 4096, registerName: 4, holders: 3, groups: 256, members: 3}.store()
	members := append(shape{replicas: 256, replicaName: 3}.replicaList(0, 255), "ue")
	store.Spec.Registers[4094].Replicas, store.Spec.Registers[4094].Copies = nil, new(int32(256))
	store.Spec.Registers[4095].Replicas = members
	store.Spec.Clients[255].Replicas = members

	readerErr, clusterErr := agree(t, toYAML(t, store))
	for _, want := range []string{`register "xfff": replica "ue" is not in spec.replicas`, `client group "g255": replica "ue" is not in spec.replicas`} {
		mustSay(t, "the reader", readerErr, want)
		mustSay(t, "the cluster", clusterErr, want)
	}
	mustSay(t, "the reader", readerErr, "r0b and 244 more)")
}

func TestOneMoreThanALimitIsRefused(t *testing.T) {
	for want, s := range map[string]shape{
		"spec.replicas lists 257 replicas":     {replicas: 257, replicaName: 4, registers: 1, registerName: 5, holders: 1},
		"spec.registers lists 4097 registers":  {replicas: 1, replicaName: 4, registers: 4097, registerName: 5, holders: 1},
		"spec.clients lists 257 client groups": {replicas: 1, replicaName: 4, registers: 1, registerName: 5, holders: 1, groups: 257, members: 1},
	} {
		readerErr, clusterErr := agree(t, toYAML(t, s.store()))
		mustSay(t, "the reader", readerErr, want)
		mustSay(t, "the cluster", clusterErr, "Too many")
	}
}

func TestThePlacementLimitIsExact(t *testing.T) {
	// 100 names of 50 bytes, and 100*90 copies and 10*90 members of 47+3 bytes, make 500,000.
	for _, asCopies := range []bool{false, true} {
		store := shape{replicas: 90, replicaName: 47, registers: 100, registerName: 50, holders: 90, asCopies: asCopies, groups: 10, members: 90}.store()
		if err, _ := agree(t, toYAML(t, store)); err != nil {
			t.Errorf("at the limit: %v", err)
		}
		store.Spec.Registers[0].Name += "x"
		readerErr, clusterErr := agree(t, toYAML(t, store))
		mustSay(t, "the reader", readerErr, "the placement takes 500001 bytes")
		mustSay(t, "the cluster", clusterErr, "use shorter names, fewer copies or several stores")
	}
}

func TestWitnessesAndTheTreeCountTowardsThePlacementLimit(t *testing.T) {
	// Each comes to 500,000 bytes. A listed name takes 47+3, and a link of the tree two of those and 21.
	for _, s := range []shape{
		{replicas: 90, replicaName: 47, registers: 100, registerName: 50, holders: 40, witnesses: 50, groups: 10, members: 90},
		{replicas: 101, replicaName: 47, registers: 100, registerName: 29, holders: 97, chain: true},
	} {
		store := s.store()
		if err, _ := agree(t, toYAML(t, store)); err != nil {
			t.Errorf("at the limit: %v", err)
		}
		store.Spec.Registers[0].Name += "x"
		readerErr, clusterErr := agree(t, toYAML(t, store))
		mustSay(t, "the reader", readerErr, "the placement takes 500001 bytes")
		mustSay(t, "the cluster", clusterErr, "use shorter names, fewer copies or several stores")
	}
}

func TestAFaultAtTheEndOfALargeTreeIsNamed(t *testing.T) {
	s := shape{replicas: 256, replicaName: 63, registers: 1, registerName: 4, holders: 2, chain: true}
	names := s.replicaList(0, s.replicas)
	for want, last := range map[string]v1alpha1.TreeLink{
		`parent "ue" is not in spec.replicas`:                 {Replica: names[255], Parent: "ue"},
		fmt.Sprintf("replica %q has two entries", names[254]): {Replica: names[254], Parent: names[0]},
		fmt.Sprintf("after that of its parent %q", names[0]):  {Replica: names[0], Parent: names[254]},
	} {
		store := s.store()
		(*store.Spec.Tracking.Tree)[254] = last
		readerErr, clusterErr := agree(t, toYAML(t, store))
		mustSay(t, "the reader", readerErr, want)
		mustSay(t, "the cluster", clusterErr, want)
	}
}
