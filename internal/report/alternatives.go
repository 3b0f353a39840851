package report

import (
	"fmt"
	"io"
	"math/bits"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/explain"
)

// alternatives is what one replica would keep in other ways. It is part of the replica's row in JSON.
type alternatives struct {
	// Rank is nil if the steps ran out.
	Rank        *int              `json:"rank,omitempty"`
	Hoops       explain.HoopCount `json:"hoops"`
	MatrixClock int               `json:"matrixClock"`
	VectorClock int               `json:"vectorClock"`
	LowerBound  lowerBound        `json:"lowerBound"`
}

// lowerBound has no bits for a shape without a closed form.
type lowerBound struct {
	Shape             explain.Shape `json:"shape"`
	Bits              *int          `json:"bits,omitempty"`
	ConflictGraphBits *int          `json:"conflictGraphBits,omitempty"`
}

func newAlternatives(plan placement.Plan, updates explain.Updates) map[placement.Replica]*alternatives {
	l, size := plan.Layout, len(plan.Layout.Replicas)
	ranks, hoops, bounds := explain.Ranks(plan), explain.Hoops(l), explain.Bounds(l, updates)
	all := make(map[placement.Replica]*alternatives, size)
	for _, replica := range l.Replicas {
		bound := bounds[replica]
		a := &alternatives{Hoops: hoops[replica], MatrixClock: size * size, VectorClock: size, LowerBound: lowerBound{Shape: bound.Shape}}
		if rank, known := ranks[replica]; known {
			a.Rank = &rank
		}
		if bound.Shape != explain.Other {
			a.LowerBound.Bits, a.LowerBound.ConflictGraphBits = new(explain.Bits(bound.Stated)), new(explain.Bits(bound.Timestamps))
		}
		all[replica] = a
	}
	return all
}

func (b lowerBound) disputed() bool { return b.Bits != nil && *b.Bits != *b.ConflictGraphBits }

func (b lowerBound) String() string {
	if b.Bits == nil {
		return "no closed form"
	}
	shape := string(b.Shape) + only(b.Shape == explain.Full, " replication")
	if b.disputed() {
		shape += fmt.Sprintf("; conflict graph: %d", *b.ConflictGraphBits)
	}
	return fmt.Sprintf("%s (%s)", counted(*b.Bits, "bit", "bits"), shape)
}

func writeAlternatives(out io.Writer, plan placement.Plan, e *explanation) {
	if len(plan.Layout.Replicas) == 0 {
		return
	}
	table := newTable(out)
	fmt.Fprint(table, "\nREPLICA\tCOUNTERS\tRANK\tEDGES\tHOOPS\tMATRIX\tVECTOR\tLOWER BOUND\n")
	var cutShort, bounded, unbounded, disputed bool
	for _, replica := range plan.Layout.Replicas {
		graph, a, rank := plan.Graphs[replica], e.replicas[replica], "?"
		if a.Rank != nil {
			rank = fmt.Sprint(*a.Rank)
		}
		fmt.Fprintf(table, "%s\t%d\t%s\t%d\t%d%s\t%d\t%d\t%s\n",
			replica, graph.Counters, rank, len(graph.Edges), a.Hoops.Edges, only(!a.Hoops.Exact, "+"), a.MatrixClock, a.VectorClock, a.LowerBound)
		cutShort, disputed = cutShort || a.Rank == nil || !a.Hoops.Exact, disputed || a.LowerBound.disputed()
		bounded, unbounded = bounded || a.LowerBound.Bits != nil, unbounded || a.LowerBound.Bits == nil
	}
	_ = table.Flush()
	tracking := plan.Layout.Tracking
	tracking.Compress = false // It trades nothing that the bound assumes.
	writeParagraph(out,
		"RANK is the fewest counters that linear compression could leave. HOOPS is the edges that Hélary and Milani's minimal hoops would track.",
		"MATRIX and VECTOR are the counters of a full matrix clock, and of a vector clock if every replica heard of every write.",
		only(cutShort, "A search reached its limit: ? is unknown, and + means that many or more."))
	writeParagraph(out,
		only(bounded, fmt.Sprintf("The lower bound is for replicas that each issue up to %d updates, so that a counter takes %s.",
			e.updates, counted(bits.Len64(uint64(e.updates)), "bit", "bits"))),
		only(disputed, "The closed form allows that many on each edge, so it is more than the conflict graph proves."),
		only(bounded && !tracking.IsZero(), "It holds for mode Exact with no witnesses and no maxLoopLength, so this store may go below it."),
		only(unbounded, "A lower bound has a closed form only for a tree, a cycle or full replication."))
}
