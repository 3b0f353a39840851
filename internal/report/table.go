package report

import (
	"bufio"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"text/tabwriter"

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
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "Store %q\n\nREGISTER\tREPLICAS\n", store)
	held := map[placement.Replica]int{}
	for _, register := range slices.Sorted(maps.Keys(layout.Registers)) {
		fmt.Fprintf(table, "%s\t%s\n", register, names(layout.Registers[register]))
		for _, replica := range layout.Registers[register] {
			held[replica]++
		}
	}
	if len(layout.Groups) > 0 {
		fmt.Fprint(table, "\nCLIENT GROUP\tREPLICAS\n")
	}
	for _, group := range slices.Sorted(maps.Keys(layout.Groups)) {
		fmt.Fprintf(table, "%s\t%s\n", group, names(layout.Groups[group]))
	}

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
			replica, held[replica], graph.Counters, len(graph.Edges), exact, cmp.Or(abridge(list, maxLinksShown), "none"))
	}
	_ = table.Flush()
	if abridged {
		fmt.Fprint(out, "\nUse -o json to list every edge.\n")
	}
	if inexact {
		fmt.Fprint(out, "\nA replica that is not exact may track more edges than it needs, because the search reached its limit. That is safe.\n")
	}
}

func names(replicas []placement.Replica) string { return cmp.Or(placement.Join(replicas), "-") }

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
