package report

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
)

// writeChanges puts what a reviewer must not miss first, and the list that can be long last.
func writeChanges(out *bufio.Writer, store string, c *Changes) {
	replicas := slices.DeleteFunc(slices.Clone(c.Replicas), func(row ReplicaChange) bool { return row.Change == Unchanged })
	var most Pair[int]
	for _, row := range c.Replicas {
		most = Pair[int]{max(most.Before, row.Counters.Before), max(most.After, row.Counters.After)}
	}
	if len(replicas)+len(c.Registers)+len(c.Clients) == 0 && c.Tracking == nil {
		fmt.Fprintf(out, "Store %q: no change of placement\n", store)
	} else {
		fmt.Fprintf(out, "Store %q: %s to make, %d to delete; most counters on a replica: %s\n", store, counted(c.CopiesMade, "copy", "copies"), c.CopiesDeleted, arrow(most))
	}
	writeWarnings(out, c.Warnings)

	table := newTable(out)
	if c.Tracking != nil {
		writeTrackingChange(table, c.Tracking.Before, c.Tracking.After, c.CopiesMade > 0)
	}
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

func writeTrackingChange(table io.Writer, before, after Tracking, copying bool) {
	// Witnesses have a say in where copies go.
	free := !copying || maps.EqualFunc(before.Witnesses, after.Witnesses, slices.Equal)
	fmt.Fprint(table, "\nTracking changes. That takes a new epoch, while the store serves", only(free, ", and by itself copies nothing"), ".\n")
	fmt.Fprint(table, "\nTRACKING\tBEFORE\tAFTER\n")
	row := func(setting, was, is string) {
		if was != is {
			fmt.Fprintf(table, "%s\t%s\t%s\n", setting, was, is)
		}
	}
	was, is := before.settings(), after.settings()
	for i := range is {
		row(is[i].name, was[i].value, is[i].value)
	}
	if cut, made := without(before.links(), after.links()), without(after.links(), before.links()); len(cut)+len(made) > 0 {
		row("tree links that differ", cmp.Or(abridge(cut, maxLinksShown), "-"), cmp.Or(abridge(made, maxLinksShown), "-"))
	}
	for _, register := range keys(before.Witnesses, after.Witnesses) {
		row("witnesses of "+string(register), names(before.Witnesses[register]), names(after.Witnesses[register]))
	}
}

func arrow(p Pair[int]) string {
	if p.Before == p.After {
		return fmt.Sprint(p.After)
	}
	return fmt.Sprintf("%d -> %d", p.Before, p.After)
}
