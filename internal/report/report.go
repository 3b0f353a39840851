// Package report owns the forms in which a plan is shown.
package report

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// Format is a form of output. It is a flag's value too.
type Format string

// The formats.
const (
	Table Format = "table"
	JSON  Format = "json"
	Dot   Format = "dot"
)

// A writer need not check its writes: the buffer keeps the first error for Flush.
var writers = map[Format]func(out *bufio.Writer, store string, plan placement.Plan){
	Table: writeTable, JSON: writeJSON, Dot: writeDot,
}

// Formats lists the formats in order of name.
func Formats() []Format { return slices.Sorted(maps.Keys(writers)) }

func (f *Format) String() string { return string(*f) }

// Type names the flag's value in help.
func (f *Format) Type() string { return "format" }

// Set refuses a format that Write does not have.
func (f *Format) Set(name string) error {
	if writers[Format(name)] == nil {
		return fmt.Errorf("the formats are %s", placement.Join(Formats()))
	}
	*f = Format(name)
	return nil
}

// Write shows the plan of the named store.
func (f *Format) Write(out io.Writer, store string, plan placement.Plan) error {
	buffered := bufio.NewWriter(out)
	writers[*f](buffered, store, plan)
	return buffered.Flush()
}

// writeJSON gives each replica one line, and holds only one in memory: a large plan has millions of edges.
func writeJSON(out *bufio.Writer, store string, plan placement.Plan) {
	type row struct {
		Name     placement.Replica      `json:"name"`
		Edges    [][2]placement.Replica `json:"edges"`
		Counters int                    `json:"counters"`
		Exact    bool                   `json:"exact"`
	}
	clients := map[placement.Group][]placement.Replica{}
	maps.Copy(clients, plan.Layout.Groups)
	fmt.Fprintf(out, "{\n  \"store\": %s,\n  \"placement\": %s,\n  \"clients\": %s,\n  \"replicas\": [",
		marshal(store), marshal(plan.Layout.Registers), marshal(clients))
	separator := ""
	for _, replica := range plan.Layout.Replicas {
		graph := plan.Graphs[replica]
		edges := make([][2]placement.Replica, len(graph.Edges))
		for i, edge := range graph.Edges {
			edges[i] = [2]placement.Replica{edge.From, edge.To}
		}
		fmt.Fprintf(out, "%s\n    %s", separator, marshal(row{replica, edges, graph.Counters, graph.Exact}))
		separator = ","
	}
	fmt.Fprint(out, "\n  ]\n}\n")
}

func marshal[T any](value T) []byte {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err) // A plan holds only strings, numbers and collections of them.
	}
	return data
}

// abridge lists the first few names, and counts the rest.
func abridge[Name ~string](names []Name, most int) string {
	if len(names) <= most {
		return placement.Join(names)
	}
	return fmt.Sprintf("%s and %d more", placement.Join(names[:most]), len(names)-most)
}
