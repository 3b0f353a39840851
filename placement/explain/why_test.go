package explain

import (
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/causeway-kv/causeway/placement"
)

// failing checks that the steps make a simple loop through i and e, and that their labels are true. It
// returns the steps that fail their condition in the paper's definition of an augmented (i, e)-loop.
func failing(t *rapid.T, l layout, i replica, e placement.Edge, steps []Step) (failed []int) {
	path := []replica{e.From}
	for _, step := range steps[1:] {
		if step.From != path[len(path)-1] || slices.Contains(path, step.To) {
			t.Fatalf("not a simple path: %+v", steps)
		}
		path = append(path, step.To)
	}
	at := slices.Index(path, i)
	if steps[0].From != e.From || steps[0].To != e.To || path[len(path)-1] != e.To || at < 1 {
		t.Fatalf("not a loop through %s and %v: %+v", i, e, steps)
	}
	hears := func(r replica, x register) bool { return l.Holds(r, x) || slices.Contains(l.Tracking.Witnesses[x], r) }
	for n, step := range steps {
		var others []replica
		if n < 2 {
			others = path[at+1 : len(path)-1]
		} else if n <= at {
			others = path[at+1:]
		}
		serves := func(x register) bool {
			return hears(step.From, x) && hears(step.To, x) && !slices.ContainsFunc(others, func(r replica) bool { return hears(r, x) })
		}
		var registers []register
		var groups []placement.Group
		for x := range l.Registers {
			if serves(x) {
				registers = append(registers, x)
			}
		}
		for group, members := range l.Groups {
			if n > 0 && slices.Contains(members, step.From) && slices.Contains(members, step.To) {
				groups = append(groups, group)
			}
		}
		slices.Sort(registers)
		slices.Sort(groups)
		if len(registers)+len(groups) == 0 {
			if failed = append(failed, n); len(step.BlockedBy) == 0 || len(step.Registers) == 0 {
				t.Fatalf("step %d fails, and is not marked: %+v", n, steps)
			}
		} else if !slices.Equal(step.Registers, registers) || !slices.Equal(step.Groups, groups) || step.BlockedBy != nil {
			t.Fatalf("step %d has %v and %v: %+v", n, registers, groups, steps)
		}
	}
	return failed
}

func TestWhyGivesThePapersLoops(t *testing.T) {
	seen := map[Reason]int{}
	rapid.Check(t, func(t *rapid.T) {
		l := layouts().Draw(t, "layout")
		l.Tracking = placement.Tracking{Witnesses: witnesses(t, l), MaxLoopLength: rapid.SampledFrom([]int{0, 0, 2, 3, 4, 5}).Draw(t, "longest")}
		plan, longest := mustCompute(t, l), l.Tracking.MaxLoopLength
		l.Tracking.MaxLoopLength = 0
		unbounded, i := mustCompute(t, l), rapid.SampledFrom(l.Replicas).Draw(t, "replica")
		for _, j := range l.Replicas {
			for _, k := range l.Replicas {
				e := placement.Edge{From: j, To: k}
				answer, ok := Why(plan, i, e), false
				tracked, needed := slices.Contains(plan.Graphs[i].Edges, e), slices.Contains(unbounded.Graphs[i].Edges, e)
				switch seen[answer.Reason]++; answer.Reason {
				case OwnEdge:
					ok = tracked && (i == j || i == k)
				case ForcedByLoop:
					ok = tracked && failing(t, l, i, e, answer.Loop) == nil && (longest == 0 || len(answer.Loop) <= longest)
				case LoopTooLong:
					ok = !tracked && needed && failing(t, l, i, e, answer.Loop) == nil && len(answer.Loop) > longest
				case LoopsBlocked:
					ok = !needed && (answer.Loop == nil || failing(t, l, i, e, answer.Loop) != nil)
				case NoLoop:
					ok = !needed && newLoops(l, i, e).blocked() == nil
				case NotAnEdge:
					ok = !slices.Contains(plan.Graphs[j].Edges, e)
				default:
				}
				if !ok || answer.Tracked != tracked {
					t.Fatalf("%s and %v: tracked is %t and needed %t, but got %+v", i, e, tracked, needed, answer)
				}
			}
		}
	})
	if len(seen) != 6 {
		t.Errorf("the layouts did not give every reason: %v", seen)
	}
}

func TestWhyTellsAnEdgeThatOnlyAnInexactPlanTracks(t *testing.T) {
	l, none := layoutOf("ad bc abd cd"), 0
	cutShort, err := placement.ComputeWithin(l, &none)
	if err != nil {
		t.Fatal(err)
	}
	for e, want := range map[placement.Edge]Reason{{From: "c", To: "d"}: Unneeded, {From: "d", To: "c"}: ForcedByLoop} {
		if got := Why(cutShort, "a", e); !got.Tracked || got.Reason != want {
			t.Errorf("%v: got %+v, want %s", e, got, want)
		}
	}
}

func TestWhyOutsideModeExact(t *testing.T) {
	vectorClock := placement.Tracking{Mode: placement.VectorClock}
	tree := placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"a", "b"}, {"b", "c"}, {"c", "d"}}}
	for _, c := range []struct {
		tracking placement.Tracking
		from, to replica
		want     Answer
	}{
		{vectorClock, "c", "a", Answer{Tracked: true, Reason: OwnEdge}},
		{vectorClock, "c", "d", Answer{Reason: ModeHasNoLoops, SameCounterTo: "a"}},
		{vectorClock, "e", "d", Answer{Reason: ModeHasNoLoops}},
		{vectorClock, "e", "b", Answer{Reason: NotAnEdge}},
		{tree, "b", "a", Answer{Tracked: true, Reason: OwnEdge}},
		{tree, "b", "c", Answer{Reason: ModeHasNoLoops}},
		{tree, "a", "d", Answer{Reason: NotAnEdge, Route: []replica{"a", "b", "c", "d"}}},
		{tree, "a", "f", Answer{Reason: NotAnEdge}},
	} {
		l := layoutOf("ab bc cd ad de f")
		l.Tracking = c.tracking.Fit(l, nil)
		if got := Why(mustCompute(t, l), "a", placement.Edge{From: c.from, To: c.to}); !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s, %s to %s: got %+v, want %+v", c.tracking.Mode, c.from, c.to, got, c.want)
		}
	}
}
