package report

import (
	"bufio"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/causeway-kv/causeway/placement"
)

const maxLabelsShown = 4

// writeDot draws the share graph for Graphviz. A client group is one box with a dashed line to each
// member, which is easier to read than a client edge between every two.
func writeDot(out *bufio.Writer, r Report) {
	store, plan, layout := r.Store, r.Plan, r.Plan.Layout
	fmt.Fprintf(out, "graph %q {\n", store)
	var caption []string
	for _, s := range newTracking(held(layout)).chosen() {
		caption = append(caption, s.name+": "+s.value)
	}
	for _, warning := range warnings(layout.Tracking) {
		caption = append(caption, "Warning: "+warning)
	}
	if len(caption) > 0 {
		fmt.Fprintf(out, "  label=%q;\n", strings.Join(caption, "\n"))
	}
	for _, replica := range layout.Replicas {
		graph := plan.Graphs[replica]
		label := fmt.Sprintf("%s\ncounters: %d", replica, graph.Counters)
		if !graph.Exact {
			label += " (not exact)"
		}
		fmt.Fprintf(out, "  %q [label=%q];\n", replica, label)
	}
	writeDotEdges(out, layout)
	for _, group := range slices.Sorted(maps.Keys(layout.Groups)) {
		node := "client group " + group // No replica's name has a space.
		fmt.Fprintf(out, "  %q [shape=box, style=dashed];\n", node)
		for _, member := range layout.Groups[group] {
			fmt.Fprintf(out, "  %q -- %q [style=dashed];\n", node, member)
		}
	}
	fmt.Fprint(out, "}\n")
}

// writeDotEdges uses the marks of the format SVG. A dashed edge carries only metadata, and a dotted one
// joins holders whose updates a tree relays.
func writeDotEdges(out *bufio.Writer, l placement.Layout) {
	g, registers := placement.NewShareGraph(held(l)), keys(l.Registers)
	for at, from := range l.Replicas {
		labels, witnessed := map[placement.Replica][]string{}, map[placement.Replica][]string{}
		for _, register := range registers {
			holders, witnesses := l.Registers[register], l.Tracking.Witnesses[register]
			_, holds := slices.BinarySearch(holders, from)
			if !holds && !slices.Contains(witnesses, from) {
				continue
			}
			for i, to := range slices.Concat(holders, witnesses) {
				if holds && i < len(holders) {
					labels[to] = append(labels[to], string(register))
				} else {
					witnessed[to] = append(witnessed[to], "("+string(register)+")")
				}
			}
		}
		for _, to := range l.Replicas[at+1:] {
			_, linked := g.Counter(placement.Edge{From: from, To: to})
			style := ""
			switch shares := len(labels[to]) > 0; {
			case !linked && !shares:
				continue
			case !linked:
				style = ", style=dotted, color=darkorange"
			case l.Tracking.Mode == placement.Tree:
				style = ", style=bold"
			case !shares:
				style = ", style=dashed"
			}
			fmt.Fprintf(out, "  %q -- %q [label=%q%s];\n", from, to, abridge(slices.Concat(labels[to], witnessed[to]), maxLabelsShown), style)
		}
	}
}
