package explain

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/causeway-kv/causeway/placement"
)

// everyEdit lists the single edits of a layout with none left out as hopeless.
func everyEdit(l layout) (edits []Edit) {
	for _, r := range l.Replicas {
		for group, members := range l.Groups {
			if len(members) > 1 && slices.Contains(members, r) {
				edits = append(edits, Edit{Kind: NarrowGroup, Group: group, From: r})
			}
		}
		for x, holders := range l.Registers {
			switch {
			case slices.Contains(l.Tracking.Witnesses[x], r):
				edits = append(edits, Edit{Kind: DropWitness, Register: x, From: r})
			case !l.Holds(r, x):
				edits = append(edits, Edit{Kind: AddCopy, Register: x, To: r}, Edit{Kind: AddWitness, Register: x, To: r})
				for _, from := range holders {
					edits = append(edits, Edit{Kind: MoveCopy, Register: x, From: from, To: r})
				}
			case len(holders) > 1:
				edits = append(edits, Edit{Kind: DropCopy, Register: x, From: r})
			}
		}
	}
	return edits
}

func TestSuggestionsAreTheBestOfEveryEdit(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := layouts().Filter(func(l layout) bool { return len(l.Replicas) <= 5 && len(l.Registers) <= 6 }).Draw(t, "layout")
		l.Tracking.Mode = rapid.SampledFrom([]placement.Mode{placement.Exact, placement.Exact, placement.VectorClock, placement.Tree}).Draw(t, "mode")
		if l.Tracking.Mode != placement.Tree {
			l.Tracking.Witnesses = witnesses(t, l)
		}
		r := requestOf(l)
		digest, plan := r.Digest(), mustPlan(t, r, layout{})
		advice, now := suggest(r, plan, math.MaxInt), CostOf(plan)
		if !advice.Complete || r.Digest() != digest {
			t.Fatalf("got %+v, and the request is now %+v", advice, r)
		}
		best := map[string]Cost{}
		kind := func(e Edit) string { return fmt.Sprint(e.Kind, e.Mode) }
		modes := []Edit{{Kind: SetMode}, {Kind: SetMode, Mode: placement.VectorClock}, {Kind: SetMode, Mode: placement.Tree}}
		for _, e := range append(everyEdit(l), modes...) {
			if e.Kind == AddWitness && l.Tracking.Mode == placement.Tree {
				continue
			}
			cost := CostOf(mustPlan(t, e.Apply(r, plan.Layout), plan.Layout))
			if before, seen := best[kind(e)]; compareCounters(cost, now) < 0 && (!seen || compareCosts(cost, before) < 0) {
				best[kind(e)] = cost
			}
		}
		all := advice.Suggestions
		for _, s := range all {
			if planned := CostOf(mustPlan(t, s.Edit.Apply(r, plan.Layout), plan.Layout)); s.Cost != planned || compareCosts(s.Cost, best[kind(s.Edit)]) != 0 {
				t.Fatalf("got %+v; the planner has %+v, and the best is %+v", s, planned, best[kind(s.Edit)])
			}
		}
		if len(all) != len(best) || !slices.IsSortedFunc(all, func(s, t Suggestion) int { return compareCounters(s.Cost, t.Cost) }) {
			t.Fatalf("got %+v, want %+v", all, best)
		}
	})
}

// The register is kept in one zone only because the replica outside it is a witness.
func TestModeTreeIsCostedWithTheCopiesThatGoToFormerWitnesses(t *testing.T) {
	r := requestOf(layoutOf("ac abcd d"))
	r.Replicas[0].Zone, r.Replicas[1].Zone, r.Replicas[2].Zone = "z", "z", "z"
	r.Registers[1] = placement.Demand{Name: "ac0", Copies: 2}
	r.Tracking.Witnesses = map[register][]replica{"ac0": {"b", "d"}, "d2": {"a"}}
	plan := mustPlan(t, r, layout{})
	all := Suggest(r, plan).Suggestions
	s := all[slices.IndexFunc(all, func(s Suggestion) bool { return s.Edit.Mode == placement.Tree })]
	if want := CostOf(mustPlan(t, s.Edit.Apply(r, plan.Layout), plan.Layout)); s.Cost != want {
		t.Errorf("got %+v, and the planner has %+v", s.Cost, want)
	}
}

func TestAmongEqualsAModeIsFirstAndALostCopyLast(t *testing.T) {
	r := requestOf(layoutOf(ringOfEight))
	var got []string
	for _, s := range Suggest(r, mustPlan(t, r, layout{})).Suggestions {
		got = append(got, fmt.Sprint(s.Edit.Kind, " ", s.Cost.MostCounters))
	}
	if want := []string{"mode 4", "moveCopy 4", "dropCopy 4", "mode 8"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestSuggestionsKeepToSelectorsAndZones(t *testing.T) {
	moves := func(change func(r *placement.Request)) (to []replica) {
		l := layoutOf("ab bc cd ad")
		r := requestOf(l)
		change(&r)
		for e := range newEditor(r, l).edits(MoveCopy) {
			if e.Register == "ab0" && e.From == "a" {
				to = append(to, e.To)
			}
		}
		return to
	}
	for want, change := range map[string]func(r *placement.Request){
		"c, d": func(*placement.Request) {},
		"d":    func(r *placement.Request) { r.Replicas[1].Zone, r.Replicas[2].Zone = "z", "z" },
		"c": func(r *placement.Request) {
			r.Replicas[3].Labels = map[string]string{"region": "us"}
			r.Registers[0] = placement.Demand{Name: "ab0", Copies: 2, Selector: placement.Selector{{Key: "region", Not: true, Values: []string{"us"}}}}
		},
	} {
		if got := placement.Join(moves(change)); got != want {
			t.Errorf("a's copy may move to %s, want %s", got, want)
		}
	}
}

func TestSuggestStopsWhenItsStepsRunOut(t *testing.T) {
	const steps = 10_000_000
	r := requestOf(layoutOf(ringOfEight))
	plan := mustPlan(t, r, layout{})
	all, some := Suggest(r, plan), suggest(r, plan, steps)
	if !all.Complete || some.Complete || some.Tried >= all.Tried/2 || !slices.ContainsFunc(some.Suggestions, func(s Suggestion) bool { return s.Edit.Kind != SetMode }) {
		t.Errorf("got %+v, and with few steps %+v", all, some)
	}
	slices.Reverse(r.Registers)
	slices.Reverse(r.Replicas)
	if again := suggest(r, plan, steps); !reflect.DeepEqual(again, some) {
		t.Errorf("got %+v, and with the lists reversed %+v", some, again)
	}
}

// Outside mode Exact a plan takes no search, so only the price of a trial bounds the work.
func TestEveryTrialTakesSteps(t *testing.T) {
	r := requestOf(layoutOf(ringOfEight))
	r.Tracking.Mode = placement.VectorClock
	if advice := suggest(r, mustPlan(t, r, layout{}), 10_000_000); advice.Complete || advice.Tried == 0 {
		t.Errorf("got %+v", advice)
	}
}

// scattered puts each register on random replicas, no more than window apart around a circle.
func scattered(replicas, registers, copies, window int) layout {
	random := rand.New(rand.NewPCG(1, 2))
	l := layout{Registers: map[register][]replica{}}
	for i := range replicas {
		l.Replicas = append(l.Replicas, replica(fmt.Sprintf("r%03d", i)))
	}
	for i := range registers {
		name, start := register(fmt.Sprint("x", i)), random.IntN(replicas)
		for _, offset := range random.Perm(window)[:copies] {
			l.Registers[name] = append(l.Registers[name], l.Replicas[(start+offset)%replicas])
		}
	}
	return l
}

func BenchmarkExplain(b *testing.B) {
	placed, tree := requestOf(scattered(256, 4096, 3, 256)), requestOf(scattered(256, 4096, 3, 256))
	for i, d := range placed.Registers {
		placed.Registers[i] = placement.Demand{Name: d.Name, Copies: 3}
	}
	placed.Groups = map[placement.Group][]replica{"all": scattered(256, 0, 0, 0).Replicas}
	tree.Tracking.Mode = placement.Tree
	for _, c := range []struct {
		name    string
		request placement.Request
	}{
		{"12x16-random", requestOf(scattered(12, 16, 3, 12))},
		{"32x40-random", requestOf(scattered(32, 40, 2, 32))},
		{"clique-16-rings-16", requestOf(cliqueWithRings(16, 16, 2))},
		{"256x4096-placed-one-group", placed},
		{"256x4096-random", requestOf(scattered(256, 4096, 3, 256))},
		{"256x4096-random-tree", tree},
		{"256x4096-nearby", requestOf(scattered(256, 4096, 4, 12))},
		{"256x4096-random-16-copies", requestOf(scattered(256, 4096, 16, 256))},
	} {
		b.Run(c.name, func(b *testing.B) {
			plan := mustPlan(b, c.request, layout{})
			measure := func(name, unit string, work func() int) {
				b.Run(name, func(b *testing.B) {
					done := 0
					for b.Loop() {
						done = work()
					}
					b.ReportMetric(float64(done), unit)
				})
			}
			measure("hoops", "exact", func() (exact int) {
				for _, count := range Hoops(plan.Layout) {
					if count.Exact {
						exact++
					}
				}
				return exact
			})
			measure("ranks", "known", func() int { return len(Ranks(plan)) })
			measure("suggest", "tried", func() int { return Suggest(c.request, plan).Tried })
		})
	}
}
