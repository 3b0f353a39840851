package explain

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/causeway-kv/causeway/placement"
)

// This file builds the conflict graph from the paper's definitions, and shares no code with Bounds.

// A past is a causal past. An update is known by its writer, its register and its number among those, so
// a past is a count for each writer and register. No way to tell updates apart makes more pasts conflict.
type past [maxSources]uint8

const maxSources = 12

type source struct {
	writer   replica
	register register
}

// system is a layout whose replicas each issue up to m updates.
type system struct {
	layout
	m int
	// perEdge departs from the paper's definition, and allows m updates on each edge.
	perEdge bool
	sources []source
	// on lists the sources of each edge of the share graph.
	on map[placement.Edge][]int
}

func newSystem(l layout, m int) system {
	s := system{layout: l, m: m, on: map[placement.Edge][]int{}}
	for _, x := range slices.Sorted(maps.Keys(l.Registers)) {
		for _, j := range l.Registers[x] {
			for _, k := range l.Registers[x] {
				if e := (placement.Edge{From: j, To: k}); j != k {
					s.on[e] = append(s.on[e], len(s.sources))
				}
			}
			s.sources = append(s.sources, source{j, x})
		}
	}
	return s
}

// restrict is S|e.
func (s system) restrict(p past, from, to replica) (on past) {
	for _, n := range s.on[placement.Edge{From: from, To: to}] {
		on[n] = p[n]
	}
	return on
}

func (p past) union(q past) past {
	for n := range p {
		p[n] = max(p[n], q[n])
	}
	return p
}

func (p past) within(q past) bool { return p.union(q) == q }

func (s system) issued(p past, writer replica) (updates int) {
	for n, source := range s.sources {
		if source.writer == writer {
			updates += int(p[n])
		}
	}
	return updates
}

func (s system) allows(p past, writer replica) bool {
	if !s.perEdge {
		return s.issued(p, writer) <= s.m
	}
	return !slices.ContainsFunc(s.Replicas, func(to replica) bool { return s.issued(s.restrict(p, writer, to), writer) > s.m })
}

// full is condition 1. A past that fails it conflicts with no other.
func (s system) full(p past) bool {
	for e := range s.on {
		if s.restrict(p, e.From, e.To) == (past{}) {
			return false
		}
	}
	return true
}

// pasts lists all that meet condition 1 and the limit m.
func (s system) pasts() []past {
	all := []past{{}}
	for n, source := range s.sources {
		for _, p := range all {
			for p[n]++; s.allows(p, source.writer); p[n]++ {
				all = append(all, p)
			}
		}
	}
	return slices.DeleteFunc(all, func(p past) bool { return !s.full(p) })
}

// pastsByRunning finds those of one replica by trying every execution. To apply an update, with whatever
// it must wait for, is to take in that update's past, so an execution is known by the pasts of its updates.
func (s system) pastsByRunning(i replica) map[past]bool {
	const maxUpdates = 3
	type execution [maxSources][maxUpdates]past
	possible := func(e execution, r replica) []past {
		var own past
		for n, source := range s.sources {
			for _, update := range e[n] {
				if source.writer == r {
					own = own.union(update)
				}
			}
		}
		all := []past{own}
		for n, source := range s.sources {
			for _, update := range e[n] {
				for _, p := range all {
					if q := p.union(update); s.Holds(r, source.register) && !slices.Contains(all, q) {
						all = append(all, q)
					}
				}
			}
		}
		return all
	}
	found, seen := map[past]bool{}, map[execution]bool{}
	var run func(e execution)
	run = func(e execution) {
		if seen[e] {
			return
		}
		seen[e] = true
		for _, r := range s.Replicas {
			for _, p := range possible(e, r) {
				if r == i && s.full(p) {
					found[p] = true
				}
				for n, source := range s.sources {
					if next, update := e, p; source.writer == r && s.issued(p, r) < s.m {
						update[n]++
						next[n][p[n]] = update
						run(next)
					}
				}
			}
		}
	}
	run(execution{})
	return found
}

// loopsThrough lists the simple loops of three replicas or more, each from the one after i round to i.
func (s system) loopsThrough(i replica, path []replica) (loops [][]replica) {
	last := i
	if len(path) > 0 {
		last = path[len(path)-1]
	}
	for _, next := range s.Replicas {
		switch longer := append(slices.Clip(path), next); {
		case s.on[placement.Edge{From: last, To: next}] == nil || slices.Contains(path, next):
		case next != i:
			loops = append(loops, s.loopsThrough(i, longer)...)
		case len(path) > 1:
			loops = append(loops, longer)
		}
	}
	return loops
}

// behind is condition 2.
func (s system) behind(i replica, loops [][]replica, s1, s2 past) bool {
	less := func(from, to replica) bool {
		a, b := s.restrict(s1, from, to), s.restrict(s2, from, to)
		return a != b && a.within(b)
	}
	if slices.ContainsFunc(s.Replicas, func(j replica) bool { return less(i, j) || less(j, i) }) {
		return true
	}
	for _, loop := range loops {
		for split := 1; split < len(loop)-1; split++ {
			if l, r := loop[:split], loop[split:]; less(r[0], l[len(l)-1]) && s.chordsAgree(l, r, s1, s2) && s.passesBy(l, r, s1) && s.passesBy(l, r, s2) {
				return true
			}
		}
	}
	return false
}

func (s system) chordsAgree(l, r []replica, s1, s2 past) bool {
	for p := range r {
		for q := range l {
			if (p != 0 || q != len(l)-1) && s.restrict(s1, r[p], l[q]) != s.restrict(s2, r[p], l[q]) {
				return false
			}
		}
	}
	return true
}

func (s system) passesBy(l, r []replica, updates past) bool {
	for p := range len(r) - 1 {
		var sent past
		for _, lq := range l {
			sent = sent.union(s.restrict(updates, r[p], lq))
		}
		if s.restrict(updates, r[p], r[p+1]).within(sent) {
			return false
		}
	}
	return true
}

// chromaticNumber colours the conflict graph and grows a clique in it. The two must meet.
func (s system) chromaticNumber(t *testing.T, i replica) int {
	t.Helper()
	loops := s.loopsThrough(i, nil)
	var (
		clique  []past
		colours [][]past
	)
	for _, p := range s.pasts() {
		conflicts := func(q past) bool { return s.behind(i, loops, p, q) || s.behind(i, loops, q, p) }
		if !slices.ContainsFunc(clique, func(q past) bool { return !conflicts(q) }) {
			clique = append(clique, p)
		}
		if c := slices.IndexFunc(colours, func(alike []past) bool { return !slices.ContainsFunc(alike, conflicts) }); c >= 0 {
			colours[c] = append(colours[c], p)
		} else {
			colours = append(colours, []past{p})
		}
	}
	if len(clique) != len(colours) {
		t.Fatalf("the chromatic number is somewhere from %d to %d", len(clique), len(colours))
	}
	return max(len(colours), 1) // The empty past is always a vertex.
}

func TestEveryListedPastHasAnExecution(t *testing.T) {
	for _, c := range []struct {
		layout string
		m      int
	}{{"ab", 3}, {"ab ab", 2}, {"ab bc", 2}, {"ab bc ac", 2}, {"abc", 2}} {
		s := newSystem(layoutOf(c.layout), c.m)
		listed, run := s.pasts(), s.pastsByRunning("a")
		if len(listed) == 0 || len(listed) != len(run) || slices.ContainsFunc(listed, func(p past) bool { return !run[p] }) {
			t.Errorf("%s with m = %d: listed %v, and executions give %v", c.layout, c.m, listed, run)
		}
	}
}

// The paper's closed forms hold for full replication. For a tree and a cycle they exceed the chromatic number.
func TestClosedFormsAgainstTheConflictGraph(t *testing.T) {
	for _, c := range []struct {
		layout            string
		m                 int
		shape             Shape
		chromatic, stated int64
	}{
		{"ab", 4, Full, 16, 16},
		{"ab ab", 3, Full, 9, 9},
		{"abc", 3, Full, 27, 27},
		{"abc abc", 2, Full, 8, 8},
		{"abc a", 2, Full, 8, 8},
		{"abcd", 3, Full, 81, 81},
		{"ab bc", 4, Tree, 12, 16},
		{"ab ac", 2, Tree, 4, 16},
		{"ab ac", 4, Tree, 96, 256},
		{"ab ab ac", 3, Tree, 27, 81},
		{"ab ac cd", 3, Tree, 18, 81},
		{"ab ac ad", 3, Tree, 27, 729},
		{"ab bc bd", 2, Tree, 1, 4},
		{"ab bc ac", 1, Cycle, 1, 1},
		{"ab bc ac", 2, Cycle, 1, 64},
		{"ab bc ac", 3, Cycle, 27, 729},
		{"ab bc ac", 4, Cycle, 216, 4096},
		{"ab bc cd ad", 3, Cycle, 81, 6561},
	} {
		t.Run(fmt.Sprintf("%s, m=%d", c.layout, c.m), func(t *testing.T) {
			l := layoutOf(c.layout)
			if got := newSystem(l, c.m).chromaticNumber(t, "a"); int64(got) != c.chromatic {
				t.Errorf("the chromatic number is %d, want %d", got, c.chromatic)
			}
			if b := Bounds(l, Updates(c.m))["a"]; b.Shape != c.shape || b.Timestamps.Int64() != c.chromatic || b.Stated.Int64() != c.stated {
				t.Errorf("got %v, want %s, %d and %d", b, c.shape, c.chromatic, c.stated)
			}
		})
	}
}

// This is the whole of the disagreement.
func TestClosedFormsHoldIfTheLimitIsForEachEdge(t *testing.T) {
	for words, m := range map[string]int{"ab bc": 3, "ab ac": 3, "ab ac ad": 2, "ab bc ac": 3, "ab bc cd ad": 2} {
		s := newSystem(layoutOf(words), m)
		s.perEdge = true
		if got, want := s.chromaticNumber(t, "a"), Bounds(s.layout, Updates(m))["a"].Stated; int64(got) != want.Int64() {
			t.Errorf("%s with m = %d: the chromatic number is %d, and the closed form %d", words, m, got, want)
		}
	}
}
