// Package report owns the forms in which a plan, or the change from one plan to the next, is shown.
package report

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
)

// Format is a form of output. It is a flag's value too.
type Format string

// The formats.
const (
	Table Format = "table"
	JSON  Format = "json"
	Dot   Format = "dot"
	SVG   Format = "svg"
)

// Report is what there is to show about a store.
type Report struct {
	Store string
	// Plan's layout keeps the registers and groups that a loss has left with nobody.
	Plan placement.Plan
	// Changes is nil unless the store is compared with an earlier one.
	Changes *Changes
	// marked is empty until Mark is called.
	marked placement.Replica
}

// New plans a store that has no data yet.
func New(store *v1alpha1.CausalStore) (Report, error) {
	plan, err := replan(store, placement.Layout{})
	return Report{Store: store.Name, Plan: plan}, err
}

func replan(store *v1alpha1.CausalStore, from placement.Layout) (placement.Plan, error) {
	layout, err := placement.Replan(store.Spec.Request(), from)
	if err != nil {
		return placement.Plan{}, err
	}
	return compute(layout)
}

// compute takes a layout whose lists are in order and may be empty.
func compute(l placement.Layout) (placement.Plan, error) {
	held := placement.Layout{Replicas: l.Replicas, Registers: maps.Clone(l.Registers), Groups: maps.Clone(l.Groups)}
	maps.DeleteFunc(held.Registers, nobody)
	maps.DeleteFunc(held.Groups, nobody)
	held.Tracking = l.Tracking.Fit(held, nil)
	plan, err := placement.Compute(held)
	plan.Layout = l
	return plan, err
}

func nobody[Name any](_ Name, replicas []placement.Replica) bool { return len(replicas) == 0 }

// A writer need not check its writes: the buffer keeps the first error for Flush.
var writers = map[Format]func(out *bufio.Writer, r Report){
	Table: writeTable, JSON: writeJSON, Dot: writeDot, SVG: writeSVG,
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

// Write shows a report.
func (f *Format) Write(out io.Writer, r Report) error {
	buffered := bufio.NewWriter(out)
	writers[*f](buffered, r)
	return buffered.Flush()
}

// writeJSON gives each replica one line, and holds only one in memory: a large plan has millions of edges.
func writeJSON(out *bufio.Writer, r Report) {
	store, plan := r.Store, r.Plan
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
	fmt.Fprint(out, "\n  ]")
	if r.Changes != nil {
		fmt.Fprintf(out, ",\n  \"changes\": %s", marshal(r.Changes))
	}
	fmt.Fprint(out, "\n}\n")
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
