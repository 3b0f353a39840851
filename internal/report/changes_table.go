package report

import (
	"bufio"
	"fmt"
	"slices"
	"text/tabwriter"
)

// writeChanges puts what a reviewer must not miss first, and the list that can be long last.
func writeChanges(out *bufio.Writer, store string, c *Changes) {
	replicas := slices.DeleteFunc(slices.Clone(c.Replicas), func(row ReplicaChange) bool { return row.Change == Unchanged })
	var most Pair[int]
	for _, row := range c.Replicas {
		most = Pair[int]{max(most.Before, row.Counters.Before), max(most.After, row.Counters.After)}
	}
	if len(replicas)+len(c.Registers)+len(c.Clients) == 0 {
		fmt.Fprintf(out, "Store %q: no change of placement\n", store)
	} else {
		fmt.Fprintf(out, "Store %q: %s to make, %d to delete; most counters on a replica: %s\n", store, copies(c.CopiesMade), c.CopiesDeleted, arrow(most))
	}
	for _, warning := range c.Warnings {
		fmt.Fprintf(out, "\nWarning: %s\n", warning)
	}

	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	if len(replicas) > 0 {
		fmt.Fprint(table, "\nREPLICA\tCHANGE\tREGISTERS\tCOUNTERS\n")
	}
	for _, row := range replicas {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", row.Name, row.Change, arrow(row.Registers), arrow(row.Counters))
	}
	if len(c.Clients) > 0 {
		fmt.Fprint(table, "\nCLIENT GROUP\tCHANGE\tJOINING\tLEAVING\n")
	}
	for _, row := range c.Clients {
		before, after := row.Replicas.Before, row.Replicas.After
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", row.Name, row.Change, names(without(after, before)), names(without(before, after)))
	}
	if len(c.Registers) > 0 {
		fmt.Fprint(table, "\nREGISTER\tCHANGE\tCOPY TO\tDELETE FROM\tTHEN ON\n")
	}
	for _, row := range c.Registers {
		change := string(row.Change)
		if row.NeedsConfirmation {
			change += ", unconfirmed"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", row.Name, change, names(row.CopyTo), names(row.DeleteFrom), names(row.Replicas.After))
	}
	_ = table.Flush()
	if c.From == FromSpec && len(replicas)+len(c.Registers) > 0 {
		fmt.Fprint(out, "\nThe earlier manifest has no status, so it was planned as a new store. For a store that has been edited\n"+
			"or balanced by size, give --from the output of kubectl get -o yaml.\n")
	}
}

func copies(n int) string {
	if n == 1 {
		return "1 copy"
	}
	return fmt.Sprintf("%d copies", n)
}

func arrow(p Pair[int]) string {
	if p.Before == p.After {
		return fmt.Sprint(p.After)
	}
	return fmt.Sprintf("%d -> %d", p.Before, p.After)
}
