package placement

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func mustCompute(t failer, l Layout, b budget) Plan {
	t.Helper()
	plan, err := b.compute(l)
	if err != nil {
		t.Fatalf("compute: %v", err)
	}
	return plan
}

func TestKnownTimestampGraphs(t *testing.T) {
	data, err := os.ReadFile("testdata/timestamp-graphs.json")
	if err != nil {
		t.Fatal(err)
	}
	var cases []struct {
		Name      string
		Placement map[Register][]Replica
		Clients   map[Group][]Replica
		Counters  map[Replica]int
		Edges     map[Replica][][2]Replica
	}
	if err := json.Unmarshal(data, &cases); err != nil || len(cases) == 0 {
		t.Fatalf("read %d cases: %v", len(cases), err)
	}
	for _, c := range cases {
		t.Run(c.Name, func(t *testing.T) {
			layout := Layout{Replicas: slices.Collect(maps.Keys(c.Edges)), Registers: c.Placement, Groups: c.Clients}
			plan := mustCompute(t, layout, defaultBudget)
			for replica, pairs := range c.Edges {
				want := TimestampGraph{Replica: replica, Counters: c.Counters[replica], Exact: true}
				for _, pair := range pairs {
					want.Edges = append(want.Edges, Edge{From: pair[0], To: pair[1]})
				}
				if got := plan.Graphs[replica]; !reflect.DeepEqual(got, want) {
					t.Errorf("got  %v\nwant %v", got, want)
				}
			}
		})
	}
}

func TestSearchAgreesWithLoopListing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		// Loops that only just meet or miss a condition are rare, so each case tries many layouts.
		for _, layout := range rapid.SliceOfN(layouts(), 20, 20).Draw(t, "layouts") {
			plan := mustCompute(t, layout, defaultBudget)
			for _, replica := range layout.Replicas {
				got, want := plan.Graphs[replica], edgesByListingLoops(layout, replica)
				if !got.Exact || !slices.Equal(got.Edges, want) || got.Counters != distinctLabels(layout, want) {
					t.Fatalf("in %v\ngot  %v\nwant %v with %d counters", layout, got, want, distinctLabels(layout, want))
				}
			}
		}
	})
}

func TestAnyBudgetGivesASuperset(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		layout := layouts().Draw(t, "layout")
		plan := mustCompute(t, layout, budget{steps: rapid.IntRange(0, 5000).Draw(t, "steps"), edges: rapid.IntRange(0, 100).Draw(t, "edges")})
		for _, replica := range layout.Replicas {
			got, want := plan.Graphs[replica], edgesByListingLoops(layout, replica)
			for _, edge := range want {
				if !slices.Contains(got.Edges, edge) {
					t.Fatalf("%v lacks %v", got, edge)
				}
			}
			for _, edge := range got.Edges {
				if len(label(layout, edge.From, edge.To)) == 0 {
					t.Fatalf("%v is not in the share graph", edge)
				}
			}
			if got.Exact && len(got.Edges) != len(want) {
				t.Fatalf("%v claims to be exact, but the paper gives %v", got, want)
			}
		}
	})
}

func TestPastTheBudgetAReplicaTracksItsWholeBlockAndNoMore(t *testing.T) {
	const x, y = 4, 6
	layout := cliqueWithRings(x, y)
	layout.Replicas = append(layout.Replicas, "leaf")
	layout.Registers["spur"] = []Replica{"c0", "leaf"}
	const block = x*x - 2*x + x*y

	for name, b := range map[string]budget{"steps": {edges: defaultBudget.edges}, "memory": {steps: defaultBudget.steps}} {
		plan := mustCompute(t, layout, b)
		for replica, want := range map[Replica]int{"r0-1": block, "c1": block, "c0": block + 2, "leaf": 2} {
			if got := plan.Graphs[replica]; len(got.Edges) != want || got.Exact != (replica == "leaf") {
				t.Errorf("without %s, %s has %d edges (exact: %t), want %d", name, replica, len(got.Edges), got.Exact, want)
			}
		}
	}
}

func TestCliqueWithRingsHasThePapersSizes(t *testing.T) {
	for _, x := range []int{4, 8, 16} {
		for _, y := range []int{4, 8, 16} {
			for replica, graph := range mustCompute(t, cliqueWithRings(x, y), defaultBudget).Graphs {
				want := 2*(x-1) + 2*(y-1)
				if replica[0] == 'c' {
					want = x*(x-1) + 2*(y-1)
				}
				if !graph.Exact || len(graph.Edges) != want {
					t.Errorf("x=%d y=%d: %s has %d edges (exact: %t), want %d", x, y, replica, len(graph.Edges), graph.Exact, want)
				}
			}
		}
	}
}

func TestFullReplicationNeedsAVectorClock(t *testing.T) {
	const size = 130 // The replicas' bitsets take three words.
	layout := Layout{Replicas: replicaNames(size)}
	layout.Registers = map[Register][]Replica{"a": layout.Replicas, "b": layout.Replicas}
	for replica, graph := range mustCompute(t, layout, defaultBudget).Graphs {
		if !graph.Exact || graph.Counters != size || len(graph.Edges) != size*(size-1) {
			t.Fatalf("%s has %d counters on %d edges (exact: %t)", replica, graph.Counters, len(graph.Edges), graph.Exact)
		}
	}
}

func TestPlanIgnoresTheOrderOfLists(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		layout := layouts().Draw(t, "layout")
		shuffled := Layout{Replicas: rapid.Permutation(layout.Replicas).Draw(t, "replicas"), Registers: map[Register][]Replica{}, Groups: layout.Groups}
		for _, register := range slices.Sorted(maps.Keys(layout.Registers)) {
			shuffled.Registers[register] = rapid.Permutation(layout.Registers[register]).Draw(t, "holders")
		}
		// A tight budget makes the result depend on the order of the search too.
		b := budget{steps: rapid.IntRange(0, 5000).Draw(t, "steps"), edges: 100}
		if one, other := mustCompute(t, layout, b), mustCompute(t, shuffled, b); !reflect.DeepEqual(one, other) {
			t.Fatalf("%v\ndiffers from\n%v", one, other)
		}
		if layout.Digest() != shuffled.Digest() {
			t.Fatalf("digests differ")
		}
	})
}

func TestComputeNamesWhatIsWrongWithALayout(t *testing.T) {
	two := []Replica{"eu", "us"}
	for want, layout := range map[string]Layout{
		`replicas: replica "eu" is listed twice`:                                {Replicas: []Replica{"eu", "eu"}},
		`register "x": replica "ue" is not among the store's replicas (eu, us)`: {Replicas: two, Registers: map[Register][]Replica{"x": {"ue"}}},
		`client group "web": no replica is listed`:                              {Replicas: two, Groups: map[Group][]Replica{"web": nil}},
		`client group "default" is built in: choose another name`:               {Replicas: two, Groups: map[Group][]Replica{DefaultGroup: two}},
	} {
		if _, err := Compute(layout); fmt.Sprint(err) != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestTheLargestHardLayoutEndsWithItsBudgetAndSharesItsEdges(t *testing.T) {
	// Its chordless paths go round the whole circle, in too many ways to walk.
	plan := mustCompute(t, scattered(256, 4096, 4, 12), budget{steps: 10_000_000, edges: defaultBudget.edges})
	first := plan.Graphs["r000"]
	for replica, graph := range plan.Graphs {
		if graph.Exact || &graph.Edges[0] != &first.Edges[0] {
			t.Fatalf("%s has its own list of %d edges (exact: %t)", replica, len(graph.Edges), graph.Exact)
		}
	}
}
