// Package statusview owns the tables in which a store's status is shown.
package statusview

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/printable"
	"github.com/causeway-kv/causeway/placement"
)

// Tables shows the conditions, the replicas and the placement, leaving out those that are empty.
func Tables(status v1alpha1.CausalStoreStatus) []byte {
	var text bytes.Buffer
	if status.Epoch == 0 {
		text.WriteString("The store has not been placed yet.\n")
	} else {
		fmt.Fprintf(&text, "Epoch %d, %s replicas ready.\n", status.Epoch, status.ReadyReplicas)
	}

	var conditions, replicas, registers [][]string
	for _, c := range status.Conditions {
		conditions = append(conditions, []string{c.Type, string(c.Status), c.Reason, c.Message})
	}
	for _, r := range status.Replicas {
		counters := fmt.Sprint(r.Counters)
		if !r.Exact {
			counters += " (not exact)"
		}
		replicas = append(replicas, []string{string(r.Name), fmt.Sprint(r.Ready), counters, fmt.Sprint(r.Backlog), fmt.Sprint(r.Pending), r.Message})
	}
	for _, register := range slices.Sorted(maps.Keys(status.Placement)) {
		registers = append(registers, []string{string(register), placement.Join(status.Placement[register])})
	}
	writeTable(&text, "CONDITION STATUS REASON MESSAGE", conditions)
	writeTable(&text, "REPLICA READY COUNTERS BACKLOG PENDING MESSAGE", replicas)
	writeTable(&text, "REGISTER REPLICAS", registers)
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
