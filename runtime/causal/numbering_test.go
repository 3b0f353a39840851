package causal

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/causeway-kv/causeway/placement"
)

// firstTopology is that of replica r0.
func firstTopology(t rapid.TB, l placement.Layout) *Topology {
	plan, err := placement.Compute(l)
	if err != nil {
		t.Fatal(err)
	}
	topology, err := NewTopology(placement.EpochPlan{Epoch: 1, Layout: l}, "r0", plan.Graphs["r0"].Edges)
	if err != nil {
		t.Fatal(err)
	}
	return topology
}

// Logs, tokens and messages hold these numbers. A release with others would not wait for what an older token needs.
func TestReleasedCountersKeepTheirNumbers(t *testing.T) {
	for _, c := range []struct {
		tracking placement.Tracking
		want     []placement.CounterID
	}{
		{placement.Tracking{Mode: placement.VectorClock}, []placement.CounterID{1, 4, 8, 12}},
		{placement.Tracking{Witnesses: map[placement.Register][]placement.Replica{"w": {"r2"}}, MaxLoopLength: 2}, []placement.CounterID{1, 3, 4, 8, 12}},
		// The links, the bypasses from 16, and the markers from 32.
		{placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"r0", "r1"}, {"r1", "r2"}, {"r2", "r3"}}}, []placement.CounterID{1, 4, 17, 19, 20, 28, 32, 35}},
	} {
		topology := firstTopology(t, placement.Layout{
			Replicas:  []placement.Replica{"r0", "r1", "r2", "r3"},
			Registers: map[placement.Register][]placement.Replica{"w": {"r0", "r1"}, "x": {"r1", "r2"}, "y": {"r2", "r3"}, "z": {"r0", "r3"}},
			Groups:    map[placement.Group][]placement.Replica{"far": {"r0", "r3"}},
			Tracking:  c.tracking,
		})
		if !slices.Equal(topology.counters, c.want) {
			t.Errorf("%+v: got %v, want %v", c.tracking, topology.counters, c.want)
		}
	}
}
