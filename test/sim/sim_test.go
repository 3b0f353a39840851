package sim

import (
	"errors"
	"flag"
	"maps"
	"slices"
	"testing"

	"github.com/causeway-kv/causeway/placement"
)

var (
	firstSeed = flag.Uint64("first-seed", 1, "the first seed to run")
	seeds     = flag.Uint64("seeds", 1200, "how many seeds to run; a single one is traced")
)

var everything = Options{Edits: true, Losses: true}

func TestCoreKeepsItsPromises(t *testing.T) {
	// Each seed has one kind of run.
	kinds := []struct {
		name    string
		options Options
		// expected must all happen, or the schedule is too kind to prove anything.
		expected []Event
	}{
		{"fixed placement", Options{}, []Event{
			"updates held back", "updates reordered", "updates duplicated", "crashes", "entries truncated", "sessions served", "sessions held", "tombstones collected",
		}},
		{"edits", Options{Edits: true}, []Event{"EpochSettled", "ReplicaAdmitted", "ReplicaRetired", "keys copied", "stale records", "stalled"}},
		{"losses", Options{Losses: true}, []Event{"declared lost", "empty disks", "older disks", "updates forwarded", "writes put back", "tombstones collected"}},
		{"edits and losses", everything, []Event{"losses in a change", "RegisterLost", "RegisterRestored", "tombstones collected"}},
	}
	for kind, c := range kinds {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			total := Stats{}
			if *seeds == 1 {
				c.options.Trace = t.Output()
			}
			for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
				if int(seed%uint64(len(kinds))) != kind {
					continue
				}
				total.add(t, seed, c.options)
			}
			t.Log(total)
			total.expect(t, c.expected)
		})
	}
}

func (total Stats) add(t *testing.T, seed uint64, options Options) {
	stats, err := Run(seed, options)
	if err != nil {
		t.Error(err)
	}
	total["seeds"]++
	for event, n := range stats {
		total[event] += n
	}
}

func (total Stats) expect(t *testing.T, events []Event) {
	for _, event := range events {
		if total[event] == 0 && *seeds >= 400 {
			t.Errorf("no run had any %s", event)
		}
	}
}

// In this run a replica fails to restore a register, and later copies it from another.
func TestFailedRestoreHidesNoLaterCopy(t *testing.T) {
	if _, err := Run(8495, everything); err != nil {
		t.Error(err)
	}
}

func TestSeedRepeats(t *testing.T) {
	first, _ := Run(7, everything)
	if again, _ := Run(7, everything); !maps.Equal(first, again) || first["writes"] == 0 {
		t.Errorf("one seed gave %v, then %v", first, again)
	}
}

// retrack computes the plan, then replaces each replica's edges.
func retrack(edges func(placement.Plan, placement.Replica) []placement.Edge) func(placement.Layout) (placement.Plan, error) {
	return func(layout placement.Layout) (placement.Plan, error) {
		plan, err := placement.Compute(layout)
		graphs := map[placement.Replica]placement.TimestampGraph{}
		for name := range plan.Graphs {
			graphs[name] = placement.TimestampGraph{Replica: name, Edges: edges(plan, name)}
		}
		return placement.Plan{Layout: layout, Graphs: graphs}, err
	}
}

func TestFaultyBuildsAreCaught(t *testing.T) {
	incident := retrack(func(plan placement.Plan, self placement.Replica) []placement.Edge {
		return slices.DeleteFunc(slices.Clone(plan.Graphs[self].Edges), func(e placement.Edge) bool { return e.From != self && e.To != self })
	})
	withoutGroups := func(layout placement.Layout) (placement.Plan, error) {
		layout.Groups = nil
		return placement.Compute(layout)
	}
	for name, c := range map[string]struct {
		options Options
		want    Kind
	}{
		"tracking only incident edges":  {Options{Tracking: incident}, Safety},
		"ignoring client edges":         {Options{Tracking: withoutGroups}, SessionSafety},
		"skipping the drain":            {Options{Edits: true, Skip: SkipDrain}, Safety},
		"skipping the marker":           {Options{Edits: true, Skip: SkipMarker}, Safety},
		"skipping the donor's wait":     {Options{Edits: true, Skip: SkipDonorsWait}, Safety},
		"skipping the forwarding":       {Options{Losses: true, Skip: SkipForwarding}, Safety},
		"skipping the salvage":          {Options{Losses: true, Skip: SkipSalvage}, Durability},
		"collecting tombstones at once": {Options{Skip: SkipHorizon}, Revival},
		"moving with no marker":         {Options{Mode: Tree, Skip: SkipSessionMarker}, SessionSafety},
		"sealing before the flush":      {Options{Mode: Tree, Edits: true, Skip: SkipFlush}, Safety},
		"collecting before a salvage":   {Options{Losses: true, Skip: SkipOwed}, Durability},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(1000) {
				_, err := Run(seed, c.options)
				if violation, ok := errors.AsType[*Violation](err); ok && violation.Kind == c.want {
					t.Logf("seed %d: %v", seed, violation)
					return
				}
			}
			t.Errorf("no seed broke %s", c.want)
		})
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
	for seed := range uint64(200) {
		if _, err := Run(seed, Options{Tracking: more}); err != nil {
			t.Fatal(err)
		}
	}
}
