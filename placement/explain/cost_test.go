package explain

import (
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/causeway-kv/causeway/placement"
)

const ringOfEight = "ab bc cd de ef fg gh ah"

func TestCostsOnARingOfEight(t *testing.T) {
	for _, c := range []struct {
		tracking placement.Tracking
		want     Cost
	}{
		{placement.Tracking{}, Cost{16, 128, 16, 1, 1, 0, false}},
		{placement.Tracking{Mode: placement.VectorClock}, Cost{8, 64, 16, 7, 1, 0, true}},
		// Seven registers cross one link, and the eighth all seven.
		{placement.Tracking{Mode: placement.Tree}, Cost{4, 28, 16, 1.75, 7, 6, true}},
		// a and b have four edges in and two labels out, e and f four and three, and the others two and two.
		{placement.Tracking{MaxLoopLength: 2, Witnesses: map[register][]replica{"ab0": {"e", "f"}}}, Cost{7, 42, 16, 1.25, 1, 0, true}},
	} {
		r := requestOf(layoutOf(ringOfEight))
		r.Tracking = c.tracking
		if got := CostOf(mustPlan(t, r, layout{})); got != c.want {
			t.Errorf("%+v: got %+v, want %+v", c.tracking, got, c.want)
		}
	}
}

func TestARelayIsOnTheRouteBetweenTwoHolders(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := layouts().Draw(t, "layout")
		l.Tracking = placement.Tracking{Mode: placement.Tree}.Fit(l, nil)
		hops := func(a, b replica) int { return l.Tracking.Routes(a)[b].Hops }
		logged, longest, links := map[replica][]register{}, 0, 0
		for _, x := range slices.Sorted(maps.Keys(l.Registers)) {
			links += len(l.Registers[x]) - 1
			for _, r := range l.Replicas {
				between := false
				for _, a := range l.Registers[x] {
					for _, b := range l.Registers[x] {
						longest, between = max(longest, hops(a, b)), between || hops(a, r) > 0 && hops(a, r)+hops(r, b) == hops(a, b)
					}
				}
				if between && !l.Holds(r, x) {
					logged[r], links = append(logged[r], x), links+1
				}
			}
		}
		got := Relay(l)
		if !maps.EqualFunc(got.Logged, logged, slices.Equal) || got.links != links || max(len(got.Longest)-1, 0) != longest {
			t.Fatalf("got %+v, want %v, %d links and %d hops", got, logged, links, longest)
		}
		for n, r := range got.Longest {
			if hops(got.Longest[0], r) != n {
				t.Fatalf("%v is no route of %v", got.Longest, l.Tracking.Tree)
			}
		}
	})
}
