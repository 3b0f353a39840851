package explain

import (
	"fmt"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

const (
	// rankSteps comes to under a second. A step is about one multiplication.
	rankSteps = 400_000_000
	// stepsPerEdge is what finding and sorting an edge's counter costs.
	stepsPerEdge = 60
)

// Ranks gives the number of linearly independent counters of each replica, which is the paper's best case
// for a compressed timestamp. It leaves out the replicas for which the steps do not last.
func Ranks(plan placement.Plan) map[placement.Replica]int { return ranks(plan, rankSteps) }

func ranks(plan placement.Plan, steps int) map[placement.Replica]int {
	r := ranker{
		graph: placement.NewShareGraph(plan.Layout), size: placement.CounterID(len(plan.Layout.Replicas)),
		words: len(plan.Layout.Registers)/64 + 1, steps: steps, byWriter: map[string]int{},
	}
	// Graphs with equal edges share one list.
	found, byList := map[placement.Replica]int{}, map[*placement.Edge]int{}
	for _, replica := range plan.Layout.Replicas {
		graph := plan.Graphs[replica]
		if len(graph.Edges) == 0 || plan.Layout.Tracking.Mode != placement.Exact {
			found[replica] = graph.Counters
		} else if rank, known := byList[&graph.Edges[0]]; known {
			found[replica] = rank
		} else if rank, known := r.rank(graph.Edges); known {
			found[replica], byList[&graph.Edges[0]] = rank, rank
		}
	}
	return found
}

type ranker struct {
	graph *placement.ShareGraph
	size  placement.CounterID
	// words is the length of a label.
	words, steps int
	byWriter     map[string]int
}

// rank prices all of a replica's work before it does any, since part of a rank is of no use.
func (r *ranker) rank(edges []placement.Edge) (rank int, known bool) {
	if r.steps -= stepsPerEdge * len(edges); r.steps < 0 {
		return 0, false
	}
	unknown, price := map[string][]placement.CounterID{}, 0
	for counters := r.graph.Counters(edges); len(counters) > 0; {
		n, _ := slices.BinarySearch(counters, (counters[0]/r.size+1)*r.size)
		key := fmt.Sprint(counters[:n])
		if part, seen := r.byWriter[key]; seen {
			rank += part
		} else {
			unknown[key], price = counters[:n], price+n*n*(r.words+n)/2
		}
		counters = counters[n:]
	}
	if r.steps -= price; r.steps < 0 {
		return 0, false
	}
	for key, counters := range unknown {
		_, r.byWriter[key] = r.graph.Relations(counters)
		rank += r.byWriter[key]
	}
	return rank, true
}
