package report

import (
	"bufio"
	"encoding/json"
	"fmt"
	"maps"

	"github.com/causeway-kv/causeway/placement"
)

// writeJSON gives each replica one line, and holds only one in memory: a large plan has millions of edges.
func writeJSON(out *bufio.Writer, r Report) {
	store, plan, e := r.Store, r.Plan, r.explanation()
	type row struct {
		Name     placement.Replica      `json:"name"`
		Edges    [][2]placement.Replica `json:"edges"`
		Counters int                    `json:"counters"`
		Exact    bool                   `json:"exact"`
		*alternatives
	}
	clients := map[placement.Group][]placement.Replica{}
	maps.Copy(clients, plan.Layout.Groups)
	fmt.Fprintf(out, "{\n  \"store\": %s", marshal(store))
	writeMember(out, "placement", plan.Layout.Registers)
	writeMember(out, "clients", clients)
	writeMember(out, "tracking", newTracking(held(plan.Layout)))
	writeMember(out, "warnings", warnings(plan.Layout.Tracking))
	fmt.Fprint(out, ",\n  \"replicas\": [")
	separator := ""
	for _, replica := range plan.Layout.Replicas {
		graph := plan.Graphs[replica]
		line := row{Name: replica, Edges: make([][2]placement.Replica, len(graph.Edges)), Counters: graph.Counters, Exact: graph.Exact}
		for i, edge := range graph.Edges {
			line.Edges[i] = [2]placement.Replica{edge.From, edge.To}
		}
		if e != nil {
			line.alternatives = e.replicas[replica]
		}
		fmt.Fprintf(out, "%s\n    %s", separator, marshal(line))
		separator = ","
	}
	fmt.Fprint(out, "\n  ]")
	if e != nil {
		writeMember(out, "updates", e.updates)
		writeMember(out, "cost", e.cost)
		writeMember(out, "advice", e.advice)
	}
	if r.Changes != nil {
		writeMember(out, "changes", r.Changes)
	}
	fmt.Fprint(out, "\n}\n")
}

func writeMember[T any](out *bufio.Writer, name string, value T) {
	fmt.Fprintf(out, ",\n  %q: %s", name, marshal(value))
}

func marshal[T any](value T) []byte {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err) // A plan holds only strings, numbers and collections of them.
	}
	return data
}
