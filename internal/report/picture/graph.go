package picture

import (
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// bond is what joins one replica to another. It is the same both ways.
type bond uint8

const (
	apart bond = iota
	// direct is an edge of the share graph that can carry values.
	direct
	// witnessed is an edge of the share graph between replicas that hold no register in common.
	witnessed
	// relayed is no edge: the two hold a register in common, but the tree does not link them.
	relayed
)

// look is all that decides how an edge is drawn.
type look struct {
	bond    bond
	tracked bool
}

// looks is in the order of the legend.
var looks = []look{{direct, true}, {direct, false}, {witnessed, true}, {witnessed, false}, {relayed, false}}

func (l look) class() string {
	switch {
	case l.tracked:
		return "tracked"
	case l.bond == relayed:
		return "relayed"
	default:
		return "untracked"
	}
}

// link is two replicas that are not apart, the lower number first.
type link struct{ a, b int }

// graph is what a picture shows. It refers to a replica by its place in replicas.
type graph struct {
	plan     placement.Plan
	replicas []placement.Replica
	// marked is empty only if there are no replicas.
	marked placement.Replica
	// edges is indexed by writer, then by reader.
	edges  [][]look
	links  []link
	groups []placement.Group
}

func newGraph(plan placement.Plan, marked placement.Replica) *graph {
	layout := plan.Layout
	g := &graph{
		plan: plan, marked: marked,
		replicas: slices.Sorted(slices.Values(layout.Replicas)), groups: slices.Sorted(maps.Keys(layout.Groups)),
	}
	if marked == "" && len(g.replicas) > 0 {
		g.marked = slices.MaxFunc(g.replicas, func(a, b placement.Replica) int { return plan.Graphs[a].Counters - plan.Graphs[b].Counters })
	}
	number := make(map[placement.Replica]int, len(g.replicas))
	for n, replica := range g.replicas {
		number[replica] = n
		g.edges = append(g.edges, make([]look, len(g.replicas)))
	}

	// Holders count as relayed until the share graph turns out to join them.
	for _, holders := range layout.Registers {
		members := make([]int, len(holders))
		for i, holder := range holders {
			members[i] = number[holder]
		}
		for _, a := range members {
			for _, b := range members {
				g.edges[a][b].bond = relayed
			}
		}
	}
	shares := placement.NewShareGraph(layout)
	for a, replica := range g.replicas {
		g.edges[a][a].bond = apart
		for _, neighbour := range shares.Neighbours(replica) {
			if edge := &g.edges[a][number[neighbour]]; edge.bond == relayed || g.mode() == placement.Tree {
				edge.bond = direct
			} else {
				edge.bond = witnessed
			}
		}
		for b := a + 1; b < len(g.replicas); b++ {
			if g.edges[a][b].bond != apart {
				g.links = append(g.links, link{a, b})
			}
		}
	}
	for _, edge := range plan.Graphs[g.marked].Edges {
		g.edges[number[edge.From]][number[edge.To]].tracked = true
	}
	return g
}

func (g *graph) mode() placement.Mode { return g.plan.Layout.Tracking.Mode }

// count returns the number of directed edges that have one of the looks.
func (g *graph) count(wanted ...look) (total int) {
	for _, row := range g.edges {
		for _, edge := range row {
			if slices.Contains(wanted, edge) {
				total++
			}
		}
	}
	return total
}

// label lists the registers that both ends hold and then, in parentheses, those of which one or both
// are only witnesses.
func (g *graph) label(l link) []string {
	layout, a, b := g.plan.Layout, g.replicas[l.a], g.replicas[l.b]
	var held, heard []string
	for register, holders := range layout.Registers {
		witnesses := layout.Tracking.Witnesses[register]
		hears := func(r placement.Replica) bool { return slices.Contains(holders, r) || slices.Contains(witnesses, r) }
		if layout.Holds(a, register) && layout.Holds(b, register) {
			held = append(held, string(register))
		} else if hears(a) && hears(b) {
			heard = append(heard, "("+string(register)+")")
		}
	}
	slices.Sort(held)
	slices.Sort(heard)
	return append(held, heard...)
}

// neighbours leaves out witnessed edges, which in mode VectorClock would make a clique of every loop
// and so hide the placement's shape.
func (g *graph) neighbours() [][]int {
	neighbours := make([][]int, len(g.replicas))
	for _, l := range g.links {
		if g.edges[l.a][l.b].bond != witnessed {
			neighbours[l.a], neighbours[l.b] = append(neighbours[l.a], l.b), append(neighbours[l.b], l.a)
		}
	}
	return neighbours
}

// parts lists the replicas of each connected part so that neighbours tend to be next to each other. It goes
// depth first, and to the replica with the fewest neighbours first, which finishes a ring before it
// crosses a clique.
func (g *graph) parts() (parts [][]int) {
	var order []int
	neighbours := g.neighbours()
	byDegree := func(a, b int) int { return len(neighbours[a]) - len(neighbours[b]) }
	seen := make([]bool, len(neighbours))
	var visit func(n int)
	visit = func(n int) {
		if seen[n] {
			return
		}
		seen[n], order = true, append(order, n)
		for _, next := range slices.SortedStableFunc(slices.Values(neighbours[n]), byDegree) {
			visit(next)
		}
	}
	starts := make([]int, len(neighbours))
	for n := range starts {
		starts[n] = n
	}
	slices.SortStableFunc(starts, func(a, b int) int { return byDegree(b, a) })
	for _, n := range starts {
		if visit(n); order != nil {
			parts, order = append(parts, order), nil
		}
	}
	return parts
}
