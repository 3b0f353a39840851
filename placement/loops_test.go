package placement

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"pgregory.net/rapid"
)

// This file follows the paper's definitions word for word, and shares no code with the search.

// label is X_jk.
func label(l Layout, j, k Replica) []Register {
	var both []Register
	for register := range l.Registers {
		if j != k && l.Holds(j, register) && l.Holds(k, register) {
			both = append(both, register)
		}
	}
	slices.Sort(both)
	return both
}

func distinctLabels(l Layout, edges []Edge) int {
	seen := map[string]bool{}
	for _, edge := range edges {
		seen[fmt.Sprint(edge.From, label(l, edge.From, edge.To))] = true
	}
	return len(seen)
}

// augmentedGraph is the augmented share graph, with the label of every edge.
type augmentedGraph struct {
	Layout
	labels map[Edge][]Register
	client map[Edge]bool
}

func newAugmentedGraph(l Layout) augmentedGraph {
	g := augmentedGraph{Layout: l, labels: map[Edge][]Register{}, client: map[Edge]bool{}}
	for _, j := range l.Replicas {
		for _, k := range l.Replicas {
			g.labels[Edge{j, k}] = label(l, j, k)
			for _, members := range l.Groups {
				if j != k && slices.Contains(members, j) && slices.Contains(members, k) {
					g.client[Edge{j, k}] = true
				}
			}
		}
	}
	return g
}

func (g augmentedGraph) has(e Edge) bool { return len(g.labels[e]) > 0 || g.client[e] }

// escapes reports whether the edge's label has a register that none of the replicas holds.
func (g augmentedGraph) escapes(e Edge, replicas []Replica) bool {
	return slices.ContainsFunc(g.labels[e], func(x Register) bool {
		return !slices.ContainsFunc(replicas, func(r Replica) bool { return g.Holds(r, x) })
	})
}

// isLoop tests (i, l1, …, ls = k, j = r1, …, rt, i), where r ends with i.
func (g augmentedGraph) isLoop(l, r []Replica) bool {
	s := len(l)
	if !g.escapes(Edge{r[0], l[s-1]}, l[:s-1]) {
		return false
	}
	if first := (Edge{r[0], r[1]}); !g.escapes(first, l[:s-1]) && !g.client[first] {
		return false
	}
	for q := 1; q+1 < len(r); q++ {
		if e := (Edge{r[q], r[q+1]}); !g.escapes(e, l) && !g.client[e] {
			return false
		}
	}
	return true
}

// edgesByListingLoops returns the augmented timestamp graph of i.
func edgesByListingLoops(layout Layout, i Replica) []Edge {
	g := newAugmentedGraph(layout)
	tracked := map[Edge]bool{}
	for edge, registers := range g.labels {
		if len(registers) > 0 && (edge.From == i || edge.To == i) {
			tracked[edge] = true
		}
	}
	var walk func(path []Replica)
	walk = func(path []Replica) {
		last := path[len(path)-1]
		if longest := layout.Tracking.MaxLoopLength; g.has(Edge{last, i}) && (longest == 0 || len(path) <= longest) {
			loop := append(slices.Clone(path[1:]), i)
			for s := 1; s < len(loop)-1; s++ {
				if edge := (Edge{loop[s], loop[s-1]}); !tracked[edge] && g.isLoop(loop[:s], loop[s:]) {
					tracked[edge] = true
				}
			}
		}
		for _, next := range g.Replicas {
			if g.has(Edge{last, next}) && !slices.Contains(path, next) {
				walk(append(path, next))
			}
		}
	}
	walk([]Replica{i})
	return slices.SortedFunc(maps.Keys(tracked), func(a, b Edge) int {
		return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
	})
}

func replicaNames(count int) []Replica {
	names := make([]Replica, count)
	for i := range names {
		names[i] = Replica(fmt.Sprintf("r%03d", i))
	}
	return names
}

// layouts draws layouts that are small enough to list the loops of, and sparse enough to have long ones.
func layouts() *rapid.Generator[Layout] {
	return rapid.Custom(func(t *rapid.T) Layout {
		l := Layout{
			Replicas:  replicaNames(rapid.SampledFrom([]int{7, 8, 6, 9, 5, 4, 3, 2, 1}).Draw(t, "replicas")),
			Registers: map[Register][]Replica{}, Groups: map[Group][]Replica{},
		}
		some := func() []Replica {
			size := min(len(l.Replicas), rapid.SampledFrom([]int{2, 2, 2, 2, 3, 2, 3, 1, 4}).Draw(t, "size"))
			return rapid.Permutation(l.Replicas).Draw(t, "members")[:size]
		}
		for i := range rapid.SampledFrom([]int{7, 8, 6, 5, 9, 4, 3, 1}).Draw(t, "registers") {
			l.Registers[Register(fmt.Sprint("x", i))] = some()
		}
		for i := range rapid.IntRange(0, 2).Draw(t, "groups") {
			l.Groups[Group(fmt.Sprint("g", i))] = some()
		}
		return l
	})
}

// cliqueWithRings is the family of the paper's numerical results: a clique of x replicas on one
// register, and x/2 rings of y replicas that each share one edge with it.
func cliqueWithRings(x, y int) Layout {
	l := Layout{Registers: map[Register][]Replica{}}
	for i := range x {
		l.Replicas = append(l.Replicas, Replica(fmt.Sprint("c", i)))
	}
	clique := slices.Clone(l.Replicas)
	l.Registers["core"] = clique
	for ring := range x / 2 {
		last := clique[2*ring]
		for i := range y - 1 {
			next := clique[2*ring+1]
			if i < y-2 {
				next = Replica(fmt.Sprintf("r%d-%d", ring, i))
				l.Replicas = append(l.Replicas, next)
			}
			l.Registers[Register(fmt.Sprintf("g%d-%d", ring, i))] = []Replica{last, next}
			last = next
		}
	}
	return l
}
