package report

import (
	"bufio"
	"fmt"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

const maxLabelsShown = 4

// writeDot draws the share graph for Graphviz. A client group is one box with a dashed line to each
// member, which is easier to read than a client edge between every two.
func writeDot(out *bufio.Writer, r Report) {
	store, plan, layout := r.Store, r.Plan, r.Plan.Layout
	fmt.Fprintf(out, "graph %q {\n", store)
	for _, replica := range layout.Replicas {
		graph := plan.Graphs[replica]
		label := fmt.Sprintf("%s\ncounters: %d", replica, graph.Counters)
		if !graph.Exact {
			label += " (not exact)"
		}
		fmt.Fprintf(out, "  %q [label=%q];\n", replica, label)
	}
	registers := slices.Sorted(maps.Keys(layout.Registers))
	for _, from := range layout.Replicas {
		labels := map[placement.Replica][]placement.Register{}
		for _, register := range registers {
			holders := layout.Registers[register]
			if at, holds := slices.BinarySearch(holders, from); holds {
				for _, to := range holders[at+1:] {
					labels[to] = append(labels[to], register)
				}
			}
		}
		for _, to := range slices.Sorted(maps.Keys(labels)) {
			fmt.Fprintf(out, "  %q -- %q [label=%q];\n", from, to, abridge(labels[to], maxLabelsShown))
		}
	}
	for _, group := range slices.Sorted(maps.Keys(layout.Groups)) {
		node := "client group " + group // No replica's name has a space.
		fmt.Fprintf(out, "  %q [shape=box, style=dashed];\n", node)
		for _, member := range layout.Groups[group] {
			fmt.Fprintf(out, "  %q -- %q [style=dashed];\n", node, member)
		}
	}
	fmt.Fprint(out, "}\n")
}
