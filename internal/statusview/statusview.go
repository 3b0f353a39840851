// Package statusview owns the tables in which a store's status is shown.
package statusview

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/internal/printable"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

// Tables shows the conditions, what a change awaits, the replicas, the links, the placement and the tracking,
// leaving out those that are empty.
func Tables(status health.Live) []byte {
	var text bytes.Buffer
	if status.Epoch == 0 {
		text.WriteString("The store has not been placed yet.\n")
	} else {
		fmt.Fprintf(&text, "Epoch %d, %s replicas ready.\n", status.Epoch, status.ReadyReplicas)
	}
	writeMode(&text, status.Tracking)

	var conditions, awaited, replicas, registers [][]string
	if change := status.Rebalance; change != nil {
		progress := rebalance.Progress{Phase: change.Phase, Copied: uint64(change.BytesCopied), ToCopy: uint64(change.BytesToCopy)}
		fmt.Fprintf(&text, "The placement is changing: %s.\n", printable.Quote(health.Describe(progress)))
		for _, wait := range change.Awaited {
			awaited = append(awaited, []string{string(wait.Replica), wait.What})
		}
		if change.MoreAwaited > 0 {
			awaited = append(awaited, []string{"", fmt.Sprintf("and %d more", change.MoreAwaited)})
		}
	}
	for _, c := range status.Conditions {
		conditions = append(conditions, []string{c.Type, string(c.Status), c.Reason, c.Message})
	}
	// These two columns are left out while they have nothing to show.
	headings := "REPLICA READY COUNTERS BACKLOG PENDING"
	deleted := slices.ContainsFunc(status.Replicas, func(r v1alpha1.ReplicaStatus) bool { return r.Tombstones > 0 })
	if deleted {
		headings += " TOMBSTONES"
	}
	skewed := slices.ContainsFunc(status.Replicas, func(r v1alpha1.ReplicaStatus) bool { return r.ClockSkew != "" })
	if skewed {
		headings += " SKEW"
	}
	for _, r := range refreshed(status) {
		counters := fmt.Sprint(r.Counters)
		if !r.Exact {
			counters += " (not exact)"
		}
		row := []string{string(r.Name), fmt.Sprint(r.Ready), counters, fmt.Sprint(r.Backlog), fmt.Sprint(r.Pending)}
		if deleted {
			row = append(row, fmt.Sprint(r.Tombstones))
		}
		if skewed {
			row = append(row, r.ClockSkew)
		}
		replicas = append(replicas, append(row, r.Message))
	}
	// A register is missing from when its loss is planned, and in the placement until that is in force.
	servers := map[placement.Register]string{}
	for register, list := range status.Placement {
		servers[register] = cmp.Or(placement.Join(list), "(none yet)")
	}
	for _, register := range status.MissingRegisters {
		servers[register] = "(missing: no copy is left)"
	}
	for _, register := range slices.Sorted(maps.Keys(servers)) {
		registers = append(registers, []string{string(register), servers[register]})
	}
	writeTable(&text, "CONDITION STATUS REASON MESSAGE", conditions)
	writeTable(&text, "AWAITED WHAT", awaited)
	writeTable(&text, headings+" MESSAGE", replicas)
	links, quiet := linkRows(status.Links)
	writeTable(&text, "LINK STATE BACKLOG LAG PENDING MESSAGE", links)
	if quiet > 0 {
		fmt.Fprintf(&text, "\n%d links are up and keep up, and are listed only by -o json.\n", quiet)
	}
	writeTable(&text, "REGISTER REPLICAS", registers)
	writeTrackingTables(&text, status.Tracking)
	return text.Bytes()
}

func writeTable(text *bytes.Buffer, headings string, rows [][]string) {
	if len(rows) == 0 {
		return
	}
	var aligned bytes.Buffer
	table := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	for _, row := range slices.Insert(rows, 0, strings.Fields(headings)) {
		for i, cell := range row {
			if cell != "" {
				row[i] = printable.Quote(cell)
			}
		}
		fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	_ = table.Flush() // Writes to memory cannot fail.
	text.WriteByte('\n')
	for line := range strings.Lines(aligned.String()) {
		text.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
}
