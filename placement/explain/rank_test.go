package explain

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/causeway-kv/causeway/placement"
)

func TestARankIsRightOrUnknown(t *testing.T) {
	unknown, lower := 0, 0
	rapid.Check(t, func(t *rapid.T) {
		plan := mustCompute(t, layouts().Draw(t, "layout"))
		g, all, some := placement.NewShareGraph(plan.Layout), Ranks(plan), ranks(plan, rapid.IntRange(0, 5000).Draw(t, "steps"))
		for r, graph := range plan.Graphs {
			_, want := g.Relations(g.Counters(graph.Edges))
			got, known := some[r]
			if all[r] != want || known && got != want {
				t.Fatalf("%s: got %d, and %d with few steps, want %d", r, all[r], got, want)
			}
			unknown, lower = unknown+len(all)-len(some), lower+graph.Counters-want
		}
	})
	if unknown == 0 || lower == 0 {
		t.Errorf("%d ranks were unknown, and they saved %d counters: want some of each", unknown, lower)
	}
}
