package placement

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func ringRequest(size int, tracking Tracking) Request {
	r, names := Request{Tracking: tracking}, replicaNames(size)
	for i, name := range names {
		r.Replicas = append(r.Replicas, Site{Name: name})
		r.Registers = append(r.Registers, Demand{Name: Register(fmt.Sprint("x", i)), Replicas: []Replica{name, names[(i+1)%size]}})
	}
	return r
}

func planOf(t *testing.T, r Request) Plan {
	t.Helper()
	l, err := Replan(r, Layout{})
	if err != nil {
		t.Fatal(err)
	}
	plan, err := Compute(l)
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func countersOf(plan Plan) (counters []int) {
	for _, name := range plan.Layout.Replicas {
		counters = append(counters, plan.Graphs[name].Counters)
	}
	return counters
}

func TestCountersOnARingOfEight(t *testing.T) {
	names, everyone := replicaNames(8), map[Register][]Replica{}
	for i := range names {
		everyone[Register(fmt.Sprint("x", i))] = slices.Concat(names, names)[i+2 : i+8]
	}
	for name, c := range map[string]struct {
		tracking Tracking
		most     int
	}{
		"exact":             {Tracking{}, 16},
		"all are witnesses": {Tracking{Witnesses: everyone}, 8},
		"vector clock":      {Tracking{Mode: VectorClock}, 8},
		"tree":              {Tracking{Mode: Tree}, 4},
		"loops of 7":        {Tracking{MaxLoopLength: 7}, 4},
		"loops of 8":        {Tracking{MaxLoopLength: 8}, 16},
	} {
		if got := countersOf(planOf(t, ringRequest(8, c.tracking))); slices.Max(got) != c.most {
			t.Errorf("%s: the replicas keep %v counters, want at most %d", name, got, c.most)
		}
	}
}

// A ring of four, with a tail of two that begins at r000, and a replica that shares nothing.
func TestVectorClockHasOnlyTheWritersThatCanMatter(t *testing.T) {
	r := ringRequest(4, Tracking{Mode: VectorClock})
	r.Replicas = append(r.Replicas, Site{Name: "t1"}, Site{Name: "t2"}, Site{Name: "z"})
	r.Registers = append(r.Registers,
		Demand{Name: "a", Replicas: []Replica{"r000", "t1"}}, Demand{Name: "b", Replicas: []Replica{"t1", "t2"}}, Demand{Name: "c", Replicas: []Replica{"z"}})
	if got, want := countersOf(planOf(t, r)), []int{5, 4, 4, 4, 3, 2, 0}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestBoundedSearchFindsTheEdgesOfShortLoops(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := layouts().Draw(t, "layout")
		for l.Tracking.MaxLoopLength = MinLoopLength; l.Tracking.MaxLoopLength <= len(l.Replicas); l.Tracking.MaxLoopLength++ {
			plan, err := Compute(l)
			if err != nil {
				t.Fatal(err)
			}
			for _, name := range l.Replicas {
				if got, want := plan.Graphs[name].Edges, edgesByListingLoops(l, name); !slices.Equal(got, want) {
					t.Fatalf("with loops of %d, %s tracks %v, want %v", l.Tracking.MaxLoopLength, name, got, want)
				}
			}
		}
	})
}

func TestTreeJoinsAllThatShareAndCrossesZonesLeast(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l, zones := layouts().Draw(t, "layout"), map[Replica]Zone{}
		for _, name := range l.Replicas {
			zones[name] = rapid.SampledFrom([]Zone{"a", "b", "c"}).Draw(t, "zone")
		}
		l.Tracking = Tracking{Mode: Tree}.Fit(l, zones)
		if err := l.Validate(); err != nil {
			t.Fatal(err)
		}
		for _, members := range slices.Concat(slices.Collect(maps.Values(l.Registers)), slices.Collect(maps.Values(l.Groups))) {
			for _, other := range members[1:] {
				if l.Tracking.Routes(members[0])[other].Hops == 0 {
					t.Fatalf("%v does not join %s to %s", l.Tracking.Tree, members[0], other)
				}
			}
		}
		for _, from := range l.Replicas {
			for to, route := range l.Tracking.Routes(from) {
				if zones[from] == zones[to] && zones[route.First] != zones[from] {
					t.Fatalf("in %v the way from %s to %s leaves their zone", l.Tracking.Tree, from, to)
				}
			}
		}
	})
}

func TestTreeKeepsTheGivenLinksAndMendsALoss(t *testing.T) {
	star := []TreeLink{{"r000", "r001"}, {"r000", "r002"}, {"r000", "r003"}}
	r := ringRequest(5, Tracking{Mode: Tree, Tree: star})
	if got, want := planOf(t, r).Layout.Tracking.Tree, slices.Concat(star, []TreeLink{{"r003", "r004"}}); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	r.Replicas[0].Lost = true
	if got, want := planOf(t, r).Layout.Tracking.Tree, []TreeLink{{"r001", "r002"}, {"r002", "r003"}, {"r003", "r004"}}; !slices.Equal(got, want) {
		t.Errorf("without the hub: got %v, want %v", got, want)
	}
}

func TestCopiesNeverGoToAWitness(t *testing.T) {
	r := ringRequest(3, Tracking{Witnesses: map[Register][]Replica{"y": {"r001"}}})
	r.Registers = append(r.Registers, Demand{Name: "y", Copies: 2})
	l, err := Replan(r, Layout{Replicas: replicaNames(3), Registers: map[Register][]Replica{"y": {"r000", "r001"}}})
	if want := []Replica{"r000", "r002"}; err != nil || !slices.Equal(l.Registers["y"], want) {
		t.Errorf("got %v, %v, want %v", l.Registers["y"], err, want)
	}
}

func TestUnsafeTrackingIsRefused(t *testing.T) {
	witness := func(names ...Replica) map[Register][]Replica { return map[Register][]Replica{"x0": names} }
	for want, tracking := range map[string]Tracking{
		"closes a cycle":              {Mode: Tree, Tree: []TreeLink{{"r000", "r001"}, {"r001", "r002"}, {"r002", "r000"}}},
		"one end is not among":        {Mode: Tree, Tree: []TreeLink{{"r000", "x"}}},
		"mode Exact takes no tree":    {Tree: []TreeLink{{"r000", "r001"}}},
		"takes no witnesses":          {Mode: Tree, Witnesses: witness("r002")},
		"both a holder and a witness": {Witnesses: witness("r001")},
		`witness "x" is not among`:    {Witnesses: witness("x")},
		"is listed twice":             {Witnesses: witness("r002", "r002")},
		"takes no bound":              {Mode: VectorClock, MaxLoopLength: 3},
		"give at least 2":             {MaxLoopLength: 1},
		"not a tracking mode":         {Mode: "Matrix"},
	} {
		if _, err := Replan(ringRequest(4, tracking), Layout{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	l := planOf(t, ringRequest(4, Tracking{Mode: Tree})).Layout
	l.Tracking.Tree = l.Tracking.Tree[1:]
	if err := l.Validate(); err == nil || !strings.Contains(err.Error(), "not whole") {
		t.Errorf("a tree that lacks a link gave %v", err)
	}
}

func TestEachTrackingHasItsOwnDigestAndSurvivesJSON(t *testing.T) {
	seen := map[Digest]bool{}
	for _, tracking := range []Tracking{
		{}, {Mode: VectorClock}, {Mode: Tree}, {Mode: Tree, Tree: []TreeLink{{"r000", "r002"}}}, {MaxLoopLength: 3}, {Compress: true},
		{Witnesses: map[Register][]Replica{"x0": {"r002"}}},
	} {
		r := ringRequest(4, tracking)
		data, _ := json.Marshal(planOf(t, r).Layout)
		var l Layout
		if err := json.Unmarshal(data, &l); err != nil || seen[l.Digest()] || seen[r.Digest()] || strings.Contains(string(data), "tracking") == tracking.IsZero() {
			t.Errorf("%+v is stored as %s (%v), or repeats a digest", tracking, data, err)
		}
		seen[l.Digest()], seen[r.Digest()] = true, true
	}
}
