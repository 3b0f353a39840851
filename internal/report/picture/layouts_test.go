package picture

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/placement"
)

type (
	replicas  = []placement.Replica
	registers = map[placement.Register]replicas
	groups    = map[placement.Group]replicas
)

// numbered has a register on each of the sets of replicas.
func numbered(size int, sets ...[]int) placement.Layout {
	l := placement.Layout{Registers: registers{}}
	for n := range size {
		l.Replicas = append(l.Replicas, placement.Replica(fmt.Sprint("r", n)))
	}
	for i, set := range sets {
		register := placement.Register(fmt.Sprint("x", i))
		for _, n := range set {
			l.Registers[register] = append(l.Registers[register], l.Replicas[n])
		}
	}
	return l
}

func each(count int, set func(n int) []int) (sets [][]int) {
	for n := range count {
		sets = append(sets, set(n))
	}
	return sets
}

func ring(size int) placement.Layout {
	return numbered(size, each(size, func(n int) []int { return []int{n, (n + 1) % size} })...)
}

func star(size int) placement.Layout {
	return numbered(size, each(size-1, func(n int) []int { return []int{0, n + 1} })...)
}

func clique(size int) placement.Layout {
	l := numbered(size)
	l.Registers["all"] = l.Replicas
	return l
}

func cliqueWithRings(x, y int) placement.Layout {
	var sets [][]int
	size := x
	for first := 0; first < x; first += 2 {
		last := first
		for range y - 2 {
			sets, last, size = append(sets, []int{last, size}), size, size+1
		}
		sets = append(sets, []int{last, first + 1})
	}
	l := numbered(size, sets...)
	l.Registers["core"] = l.Replicas[:x]
	return l
}

func scattered(seed uint64, size, count, copies int) placement.Layout {
	random := rand.New(rand.NewPCG(seed, 0))
	return numbered(size, each(count, func(int) []int { return random.Perm(size)[:copies] })...)
}

// lopsided is the paper's example, in which r0 tracks two edges and not their reverses. Further
// replicas hold nothing.
func lopsided(size int) placement.Layout {
	return numbered(size, []int{0, 3}, []int{1, 2}, []int{0, 1, 3}, []int{2, 3})
}

func tracked(l placement.Layout, tracking placement.Tracking) placement.Layout {
	l.Tracking = tracking.Fit(l, nil)
	return l
}

func grouped(l placement.Layout, count int) placement.Layout {
	l.Groups = groups{}
	for i := range count {
		l.Groups[placement.Group(fmt.Sprint("g", i))] = l.Replicas[:1+(i+1)%len(l.Replicas)]
	}
	return l
}

// renamed puts a prefix before every name. The layout has no tracking.
func renamed(l placement.Layout, prefix string) placement.Layout {
	rename := func(list replicas) (out replicas) {
		for _, replica := range list {
			out = append(out, placement.Replica(prefix)+replica)
		}
		return out
	}
	out := placement.Layout{Replicas: rename(l.Replicas), Registers: registers{}, Groups: groups{}}
	for register, holders := range l.Registers {
		out.Registers[placement.Register(prefix)+register] = rename(holders)
	}
	for group, members := range l.Groups {
		out.Groups[placement.Group(prefix)+group] = rename(members)
	}
	return out
}

type example struct {
	name   string
	layout placement.Layout
	matrix bool
}

func examples() []example {
	long := strings.Repeat("warehouse-", 6) + "w"
	witnesses := placement.Tracking{Witnesses: registers{"x0": {"r3"}}}
	return []example{
		{name: "one", layout: clique(1)},
		{name: "two", layout: clique(2)},
		{name: "paper", layout: lopsided(4)},
		{name: "ring", layout: ring(8)},
		{name: "star", layout: star(9)},
		{name: "clique", layout: clique(8)},
		{name: "pairs", layout: scattered(1, 6, 40, 2)},
		{name: "sparse", layout: scattered(2, 12, 9, 3)},
		{name: "islands", layout: numbered(14, each(4, func(n int) []int { return []int{n, n + 4, n + 8} })...)},
		{name: "branches", layout: numbered(21, each(20, func(n int) []int { return []int{n / 4, n + 1} })...)},
		{name: "clique-4-rings-6", layout: cliqueWithRings(4, 6)},
		{name: "clique-8-rings-8", layout: cliqueWithRings(8, 8)},
		{name: "long-names", layout: renamed(grouped(lopsided(4), 2), long)},
		{name: "many-groups", layout: grouped(ring(5), 9)},
		{name: "witnesses", layout: tracked(ring(6), witnesses)},
		{name: "vector-clock", layout: tracked(ring(8), placement.Tracking{Mode: placement.VectorClock})},
		{name: "tree", layout: tracked(ring(8), placement.Tracking{Mode: placement.Tree})},
		{name: "given-tree", layout: tracked(ring(5), placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"r0", "r2"}}})},
		{name: "bounded", layout: tracked(cliqueWithRings(4, 6), placement.Tracking{MaxLoopLength: 4})},
		{name: "large-paper", layout: lopsided(70), matrix: true},
		{name: "large-long-names", layout: renamed(grouped(clique(24), 2), long[1:]), matrix: true},
		{name: "large-witnesses", layout: tracked(cliqueWithRings(16, 16), placement.Tracking{Witnesses: registers{"x0": {"r3"}, "x30": {"r9"}}}), matrix: true},
		{name: "large-tree", layout: tracked(clique(30), placement.Tracking{Mode: placement.Tree}), matrix: true},
		{name: "largest", layout: tracked(scattered(3, 256, 1024, 6), placement.Tracking{MaxLoopLength: 3}), matrix: true},
	}
}

func plan(t *testing.T, l placement.Layout) placement.Plan {
	t.Helper()
	p, err := placement.Compute(l)
	if err != nil {
		t.Fatal(err)
	}
	return p
}
