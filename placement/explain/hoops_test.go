package explain

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/causeway-kv/causeway/placement"
)

// hoopsByListing follows the definitions of a hoop and a minimal hoop word for word.
func hoopsByListing(l layout) map[replica]int {
	type tracking struct {
		replica  replica
		register register
	}
	tracks := map[tracking]bool{}
	var walk func(x register, path []replica, labels []register)
	step := func(x register, path []replica, labels []register) {
		first, last := path[0], path[len(path)-1]
		if !l.Holds(last, x) {
			walk(x, path, labels)
		} else if !slices.ContainsFunc(labels, func(y register) bool { return l.Holds(first, y) && l.Holds(last, y) }) {
			for _, r := range path {
				tracks[tracking{r, x}] = true
			}
		}
	}
	walk = func(x register, path []replica, labels []register) {
		last := path[len(path)-1]
		for _, next := range l.Replicas {
			if slices.Contains(path, next) {
				continue
			}
			for y := range l.Registers {
				if y != x && l.Holds(last, y) && l.Holds(next, y) && !slices.Contains(labels, y) {
					step(x, append(path, next), append(labels, y))
				}
			}
			for _, members := range l.Groups {
				if slices.Contains(members, last) && slices.Contains(members, next) {
					step(x, append(path, next), labels)
				}
			}
		}
	}
	for x, holders := range l.Registers {
		for _, holder := range holders {
			tracks[tracking{holder, x}] = true
			walk(x, []replica{holder}, nil)
		}
	}
	counts := map[replica]int{}
	for _, i := range l.Replicas {
		edges := map[placement.Edge]bool{}
		for x, holders := range l.Registers {
			for _, j := range holders {
				for _, k := range holders {
					if j != k && tracks[tracking{i, x}] {
						edges[placement.Edge{From: j, To: k}] = true
					}
				}
			}
		}
		counts[i] = len(edges)
	}
	return counts
}

func TestHoopsMatchTheDefinition(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := layouts().Draw(t, "layout")
		got, cutShort := Hoops(l), hoops(l, rapid.IntRange(-1, 100).Draw(t, "steps"))
		for r, want := range hoopsByListing(l) {
			if got[r] != (HoopCount{want, true}) {
				t.Fatalf("%s: got %+v, want %d", r, got[r], want)
			}
			if c := cutShort[r]; c.Edges > want || c.Exact && c.Edges != want {
				t.Fatalf("%s with few steps: got %+v, and the count is %d", r, c, want)
			}
		}
	})
}

// The paper gives x²-2x+xy without saying how many registers the clique shares. With one, the way from a
// ring to another and back needs that register twice, so the hoop is not minimal.
func TestThePapersHoopFormulaNeedsTwoRegistersInTheClique(t *testing.T) {
	for _, x := range []int{4, 8, 16, 24} {
		for _, y := range []int{3, 4, 8, 16, 24} {
			for shared, want := range map[int]int{1: x*(x-1) + 2*(y-1), 2: x*x - 2*x + x*y, 3: x*x - 2*x + x*y} {
				l := cliqueWithRings(x, y, shared)
				got := Hoops(l)
				for _, r := range l.Replicas {
					if got[r] != (HoopCount{want, true}) {
						t.Fatalf("clique %d on %d registers, rings %d: %s has %+v, want %d", x, shared, y, r, got[r], want)
					}
				}
			}
		}
	}
}

// The paper's example of a minimal hoop that forces nothing: j, b, c, i, a, d, k, where j and k share x.
func TestAMinimalHoopNeedNotBeALoop(t *testing.T) {
	l := layoutOf("jk jb bca cad ci ia dk")
	edges := mustCompute(t, l).Graphs["i"].Edges
	if slices.Contains(edges, placement.Edge{From: "j", To: "k"}) {
		t.Errorf("i tracks j→k among %v", edges)
	}
	if got, all := Hoops(l)["i"], 20; got != (HoopCount{all, true}) {
		t.Errorf("got %+v, want all %d edges", got, all)
	}
}
