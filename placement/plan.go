package placement

// Edge is a directed edge of the share graph. It stands for the updates that From sends to To, and
// its label is the set of registers that both hold.
type Edge struct{ From, To Replica }

// CounterID names a counter within one layout. Edges with the same writer and the same label count
// the same updates and have the same CounterID.
//
// With the R replicas numbered from 0 in order of name, the counter of edge j→k is j*R + m, where
// m is the lowest-numbered replica other than j whose edge j→m has the label of j→k. In mode
// VectorClock all of a writer's edges have one label, and in mode Tree no two do. Logs, tokens and peer
// messages hold these numbers, so the rule is part of their formats.
type CounterID uint32

// TimestampGraph is the set of edges that one replica counts updates on.
type TimestampGraph struct {
	Replica Replica
	// Edges is sorted by From, then To. Graphs with equal edges share one list: do not change it.
	Edges []Edge
	// Counters is the number of distinct counters among Edges.
	Counters int
	// Exact is false when the plan's budget ran out. Edges is then a superset of the paper's
	// timestamp graph, which costs counters but is safe and adds no false dependency.
	Exact bool
}

// Plan is a layout with the timestamp graph of each replica.
type Plan struct {
	Layout Layout
	Graphs map[Replica]TimestampGraph
}
