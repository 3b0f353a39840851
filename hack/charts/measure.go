package main

import (
	"fmt"
	"math/big"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/explain"
)

// result holds means over a shape's replicas. They are exact, so that every machine rounds them alike.
type result struct {
	replicas int
	// edges and counters are those of the timestamp graphs.
	edges, counters *big.Rat
	// hoops is the edges that Hélary and Milani track.
	hoops *big.Rat
}

func (r result) ratio() *big.Rat { return new(big.Rat).Quo(r.edges, r.hoops) }

// measure refuses a bound in place of a count.
func measure(l placement.Layout) (result, error) {
	plan, err := placement.Compute(l)
	if err != nil {
		return result{}, err
	}
	var edges, counters, hoops int
	for replica, count := range explain.Hoops(l) {
		graph := plan.Graphs[replica]
		if !graph.Exact || !count.Exact {
			return result{}, fmt.Errorf("the search for replica %q reached its limit: chart smaller sizes", replica)
		}
		edges, counters, hoops = edges+len(graph.Edges), counters+graph.Counters, hoops+count.Edges
	}
	mean := func(total int) *big.Rat { return big.NewRat(int64(total), int64(len(l.Replicas))) }
	return result{replicas: len(l.Replicas), edges: mean(edges), counters: mean(counters), hoops: mean(hoops)}, nil
}

// comparison has a result for each point of either sweep.
type comparison struct {
	// results is for a clique that shares two registers. The paper does not say how many it shares, but
	// a minimal hoop uses a register once, so it takes two to visit another ring and come back.
	results map[shape]result
	// single is for a clique that shares one register, at the fixed sizes alone.
	single map[shape]result
}

func measureAll() (comparison, error) {
	c := comparison{results: map[shape]result{}, single: map[shape]result{}}
	for _, fixed := range fixedSizes {
		for _, varied := range variedSizes {
			for _, s := range []shape{byRing.shape(varied, fixed), byClique.shape(varied, fixed)} {
				if err := record(c.results, s, 2); err != nil {
					return comparison{}, err
				}
			}
		}
		for _, ring := range fixedSizes {
			if err := record(c.single, shape{fixed, ring}, 1); err != nil {
				return comparison{}, err
			}
		}
	}
	return c, nil
}

func record(results map[shape]result, s shape, shared int) (err error) {
	if results[s], err = measure(s.layout(shared)); err != nil {
		return fmt.Errorf("clique of %d with rings of %d: %w", s.clique, s.ring, err)
	}
	return nil
}
