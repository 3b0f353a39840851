package report

import (
	"bufio"
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// maxLinksShown keeps a replica to about one line.
const maxLinksShown = 8

func writeTable(out *bufio.Writer, r Report) {
	if r.Changes != nil {
		writeChanges(out, r.Store, r.Changes)
		return
	}
	store, plan, layout := r.Store, r.Plan, r.Plan.Layout
	fmt.Fprintf(out, "Store %q\n", store)
	writeWarnings(out, warnings(layout.Tracking))
	table, witnessed := newTable(out), len(layout.Tracking.Witnesses) > 0
	fmt.Fprint(table, "\nREGISTER\tREPLICAS", only(witnessed, "\tWITNESSES"), "\n")
	holdings := map[placement.Replica]int{}
	for _, register := range slices.Sorted(maps.Keys(layout.Registers)) {
		fmt.Fprintf(table, "%s\t%s%s\n", register, names(layout.Registers[register]), only(witnessed, "\t"+names(layout.Tracking.Witnesses[register])))
		for _, replica := range layout.Registers[register] {
			holdings[replica]++
		}
	}
	if len(layout.Groups) > 0 {
		fmt.Fprint(table, "\nCLIENT GROUP\tREPLICAS\n")
	}
	for _, group := range slices.Sorted(maps.Keys(layout.Groups)) {
		fmt.Fprintf(table, "%s\t%s\n", group, names(layout.Groups[group]))
	}
	writeTracking(table, held(layout))

	fmt.Fprint(table, "\nREPLICA\tREGISTERS\tCOUNTERS\tEDGES\tEXACT\tTIMESTAMP GRAPH\n")
	abridged, inexact := false, false
	for _, replica := range layout.Replicas {
		graph, exact := plan.Graphs[replica], "yes"
		if !graph.Exact {
			exact, inexact = "no", true
		}
		list := links(graph.Edges)
		abridged = abridged || len(list) > maxLinksShown
		fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%s\t%s\n",
			replica, holdings[replica], graph.Counters, len(graph.Edges), exact, cmp.Or(abridge(list, maxLinksShown), "none"))
	}
	_ = table.Flush()
	if abridged {
		fmt.Fprint(out, "\nUse -o json to list every edge.\n")
	}
	if inexact {
		fmt.Fprint(out, "\nA replica that is not exact may track more edges than it needs, because the search reached its limit. That is safe.\n")
	}
	if e := r.explanation(); e != nil {
		writeAlternatives(out, plan, e)
		writeSuggestions(out, e)
	}
}

// links shows sorted edges, with an edge and its reverse as one.
func links(edges []placement.Edge) []string {
	var list []string
	for _, edge := range edges {
		_, both := slices.BinarySearchFunc(edges, placement.Edge{From: edge.To, To: edge.From}, compareEdges)
		if !both {
			list = append(list, string(edge.From+"->"+edge.To))
		} else if edge.From < edge.To {
			list = append(list, string(edge.From+"<->"+edge.To))
		}
	}
	return list
}

func compareEdges(a, b placement.Edge) int {
	return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
}
