package placement

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// paperExample is the paper's four replicas, listed out of order, with a client group.
func paperExample() Layout {
	return Layout{
		Replicas: []Replica{"r3", "r1", "r4", "r2"},
		Registers: map[Register][]Replica{
			"a": {"r1"}, "w": {"r4", "r1"}, "x": {"r2", "r3"}, "y": {"r1", "r4", "r2"}, "z": {"r3", "r4"},
		},
		Groups: map[Group][]Replica{"web": {"r3", "r1"}},
	}
}

// Data folders, logs and tokens hold the values in the next two tests. They must never change.

func TestDigestIsStable(t *testing.T) {
	const want = "98b14480eba91ad4d7f2db24"
	if got := paperExample().Digest(); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestCounterIDsAreStable(t *testing.T) {
	want := map[Edge]CounterID{
		{"r1", "r2"}: 1, {"r1", "r4"}: 3,
		{"r2", "r1"}: 4, {"r2", "r3"}: 6, {"r2", "r4"}: 4,
		{"r3", "r2"}: 9, {"r3", "r4"}: 11,
		{"r4", "r1"}: 12, {"r4", "r2"}: 13, {"r4", "r3"}: 14,
	}
	g := NewShareGraph(paperExample())
	names := []Replica{"r1", "r2", "r3", "r4", "stranger"}
	for _, from := range names {
		for _, to := range names {
			edge := Edge{from, to}
			wantID, wantOK := want[edge]
			if id, ok := g.Counter(edge); id != wantID || ok != wantOK {
				t.Errorf("%v: got %d, %t, want %d, %t", edge, id, ok, wantID, wantOK)
			}
		}
	}
	if got := g.Neighbours("stranger"); got != nil {
		t.Errorf("a stranger has neighbours %v", got)
	}
}

func TestShareGraphFollowsTheLabels(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		layout := layouts().Draw(t, "layout")
		g := NewShareGraph(layout)
		for j, from := range layout.Replicas {
			var neighbours []Replica
			for _, to := range layout.Replicas {
				registers := label(layout, from, to)
				id, ok := g.Counter(Edge{from, to})
				if ok != (len(registers) > 0) {
					t.Fatalf("%s→%s has label %v, but Counter says %t", from, to, registers, ok)
				}
				if !ok {
					continue
				}
				neighbours = append(neighbours, to)
				m := slices.IndexFunc(layout.Replicas, func(r Replica) bool { return slices.Equal(label(layout, from, r), registers) })
				if want := CounterID(j*len(layout.Replicas) + m); id != want {
					t.Fatalf("%s→%s has counter %d, want %d", from, to, id, want)
				}
			}
			if got := g.Neighbours(from); !slices.Equal(got, neighbours) {
				t.Fatalf("%s has neighbours %v, want %v", from, got, neighbours)
			}
		}
	})
}
