// Package report owns the forms in which a plan, or the change from one plan to the next, is shown.
package report

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/explain"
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
	// request is what Plan answers.
	request placement.Request
	// updates is zero until Explain is called.
	updates explain.Updates
}

// New plans a store that has no data yet.
func New(store *v1alpha1.CausalStore) (Report, error) {
	plan, err := replan(store, placement.Layout{})
	return Report{Store: store.Name, Plan: plan, request: store.Spec.Request()}, err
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
	plan, err := placement.Compute(held(l))
	plan.Layout = l
	return plan, err
}

// held is a valid layout: it leaves out the registers and groups that have nobody.
func held(l placement.Layout) placement.Layout {
	l.Registers, l.Groups = maps.Clone(l.Registers), maps.Clone(l.Groups)
	maps.DeleteFunc(l.Registers, nobody)
	maps.DeleteFunc(l.Groups, nobody)
	return l
}

// heldPlan is the plan as package explain takes it.
func (r *Report) heldPlan() placement.Plan {
	return placement.Plan{Layout: held(r.Plan.Layout), Graphs: r.Plan.Graphs}
}

// checkReplica refuses a name that is not in the plan.
func (r *Report) checkReplica(replica placement.Replica) error {
	const maxReplicasShown = 16
	if slices.ContainsFunc(r.request.Replicas, func(site placement.Site) bool { return site.Name == replica && site.Lost }) {
		return fmt.Errorf("replica %q is in spec.lostReplicas, so the plan leaves it out: name another", replica)
	}
	if replicas := r.Plan.Layout.Replicas; !slices.Contains(replicas, replica) {
		return fmt.Errorf("replica %q is not among the replicas of store %q (%s)", replica, r.Store, cmp.Or(abridge(replicas, maxReplicasShown), "none"))
	}
	return nil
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
