package explain

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"pgregory.net/rapid"

	"github.com/causeway-kv/causeway/placement"
)

type (
	layout   = placement.Layout
	replica  = placement.Replica
	register = placement.Register
)

// layoutOf reads "ab bc @ac": each word is a register on the replicas that its letters name, or with @ a
// client group. A register is named for its word and its place, as ab0.
func layoutOf(words string) layout {
	l := layout{Registers: map[register][]replica{}, Groups: map[placement.Group][]replica{}}
	for i, word := range strings.Fields(words) {
		letters, group := strings.CutPrefix(word, "@")
		var members []replica
		for _, letter := range letters {
			members = append(members, replica(letter))
		}
		if group {
			l.Groups[placement.Group(letters)] = members
		} else {
			l.Registers[register(fmt.Sprint(letters, i))] = members
		}
		l.Replicas = append(l.Replicas, members...)
	}
	slices.Sort(l.Replicas)
	l.Replicas = slices.Compact(l.Replicas)
	return l
}

// layouts draws layouts that are small enough to list the paths of, and sparse enough to have long ones.
func layouts() *rapid.Generator[layout] {
	return rapid.Custom(func(t *rapid.T) layout {
		letters := strings.Split("abcdefg", "")[:rapid.SampledFrom([]int{6, 7, 5, 4, 3}).Draw(t, "replicas")]
		some := func() string {
			size := rapid.SampledFrom([]int{2, 2, 2, 3, 2, 3, 1, 4}).Draw(t, "size")
			return strings.Join(rapid.Permutation(letters).Draw(t, "members")[:min(size, len(letters))], "")
		}
		var words []string
		for range rapid.SampledFrom([]int{6, 7, 5, 8, 4, 3, 1}).Draw(t, "teams") {
			words = append(words, slices.Repeat([]string{some()}, rapid.SampledFrom([]int{1, 1, 1, 2, 3}).Draw(t, "registers"))...)
		}
		for range rapid.SampledFrom([]int{0, 0, 1, 2}).Draw(t, "groups") {
			words = append(words, "@"+some())
		}
		return layoutOf(strings.Join(words, " "))
	})
}

// cliqueWithRings is the family of the paper's numerical results: a clique of x replicas that share some
// registers, and x/2 rings of y replicas that each share one edge with it.
func cliqueWithRings(x, y, shared int) layout {
	l := layout{Registers: map[register][]replica{}}
	for i := range x {
		l.Replicas = append(l.Replicas, replica(fmt.Sprint("c", i)))
	}
	clique := slices.Clone(l.Replicas)
	for i := range shared {
		l.Registers[register(fmt.Sprint("core", i))] = clique
	}
	for ring := range x / 2 {
		last := clique[2*ring]
		for i := range y - 1 {
			next := clique[2*ring+1]
			if i < y-2 {
				next = replica(fmt.Sprintf("r%d-%d", ring, i))
				l.Replicas = append(l.Replicas, next)
			}
			l.Registers[register(fmt.Sprintf("g%d-%d", ring, i))] = []replica{last, next}
			last = next
		}
	}
	return l
}

func mustCompute(t rapid.TB, l layout) placement.Plan {
	t.Helper()
	plan, err := placement.Compute(l)
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func witnesses(t *rapid.T, l layout) map[register][]replica {
	all := map[register][]replica{}
	for range rapid.IntRange(0, 2).Draw(t, "witnesses") {
		x := rapid.SampledFrom(slices.Sorted(maps.Keys(l.Registers))).Draw(t, "register")
		if r := rapid.SampledFrom(l.Replicas).Draw(t, "witness"); !l.Holds(r, x) {
			all[x] = []replica{r}
		}
	}
	return all
}

// requestOf pins each register where the layout has it.
func requestOf(l layout) placement.Request {
	r := placement.Request{Groups: l.Groups, Tracking: l.Tracking}
	for _, name := range l.Replicas {
		r.Replicas = append(r.Replicas, placement.Site{Name: name})
	}
	for _, name := range slices.Sorted(maps.Keys(l.Registers)) {
		r.Registers = append(r.Registers, placement.Demand{Name: name, Replicas: l.Registers[name]})
	}
	return r
}

func mustPlan(t rapid.TB, r placement.Request, from layout) placement.Plan {
	t.Helper()
	l, err := placement.Replan(r, from)
	if err != nil {
		t.Fatal(err)
	}
	return mustCompute(t, l)
}
