package sim

import (
	"errors"
	"flag"
	"reflect"
	"slices"
	"testing"

	"github.com/causeway-kv/causeway/placement"
)

var (
	firstSeed = flag.Uint64("first-seed", 1, "the first seed to run")
	seeds     = flag.Uint64("seeds", 2000, "how many seeds to run")
)

func TestCoreKeepsItsPromises(t *testing.T) {
	var total Stats
	for seed := range *seeds {
		stats, err := Run(*firstSeed+seed, placement.Compute)
		if err != nil {
			t.Fatal(err)
		}
		total.Add(stats)
	}
	t.Logf("%d seeds: %+v", *seeds, total)
	for field, count := range reflect.ValueOf(total).Fields() {
		if count.Int() == 0 && *seeds >= 100 {
			t.Errorf("no run had anything %s, so the schedule is too kind", field.Name)
		}
	}
}

func TestSeedRepeats(t *testing.T) {
	first, _ := Run(7, placement.Compute)
	if again, _ := Run(7, placement.Compute); first != again || first.Updates == 0 {
		t.Errorf("one seed gave %+v, then %+v", first, again)
	}
}

// retrack computes the plan, then replaces each replica's edges.
func retrack(edges func(placement.Plan, placement.Replica) []placement.Edge) Tracking {
	return func(layout placement.Layout) (placement.Plan, error) {
		plan, err := placement.Compute(layout)
		graphs := map[placement.Replica]placement.TimestampGraph{}
		for name := range plan.Graphs {
			graphs[name] = placement.TimestampGraph{Replica: name, Edges: edges(plan, name)}
		}
		return placement.Plan{Layout: layout, Graphs: graphs}, err
	}
}

// caught counts, by kind, the violations in the first 200 seeds.
func caught(t *testing.T, tracking Tracking) map[Kind]int {
	t.Helper()
	kinds := map[Kind]int{}
	for seed := range uint64(200) {
		_, err := Run(seed, tracking)
		if violation, ok := errors.AsType[*Violation](err); ok {
			kinds[violation.Kind]++
		} else if err != nil {
			t.Fatal(err)
		}
	}
	t.Logf("violations in 200 seeds: %v", kinds)
	return kinds
}

func TestTrackingOnlyIncidentEdgesIsCaught(t *testing.T) {
	incident := retrack(func(plan placement.Plan, self placement.Replica) []placement.Edge {
		return slices.DeleteFunc(slices.Clone(plan.Graphs[self].Edges), func(e placement.Edge) bool { return e.From != self && e.To != self })
	})
	if caught(t, incident)[Safety] == 0 {
		t.Error("no update was applied before its cause")
	}
}

func TestIgnoringClientEdgesIsCaught(t *testing.T) {
	withoutGroups := func(layout placement.Layout) (placement.Plan, error) {
		layout.Groups = nil
		return placement.Compute(layout)
	}
	if kinds := caught(t, withoutGroups); kinds[SessionSafety] == 0 {
		t.Error("no session was served without its past")
	}
}

// A plan that ran out of steps tracks more than it must, at some replicas and not at others.
func TestTrackingMoreEdgesIsSafeAndAddsNoFalseDependency(t *testing.T) {
	more := retrack(func(plan placement.Plan, self placement.Replica) (edges []placement.Edge) {
		if slices.Index(plan.Layout.Replicas, self)%2 == 0 {
			return plan.Graphs[self].Edges
		}
		for _, graph := range plan.Graphs {
			edges = append(edges, graph.Edges...)
		}
		return edges
	})
	if kinds := caught(t, more); len(kinds) > 0 {
		t.Errorf("violations: %v", kinds)
	}
}
