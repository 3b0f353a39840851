package main

import (
	"bytes"
	"fmt"
	"slices"
)

const (
	tableStart = "<!-- Written by \"make charts\". Do not edit. -->\n"
	tableEnd   = "<!-- End of what it writes. -->\n"
)

func (c comparison) table() []byte {
	out := []byte("\n| clique | ring | replicas | Hélary and Milani | timestamp graph | ratio | Causeway's counters | ratio with one register |\n" +
		"|--:|--:|--:|--:|--:|--:|--:|--:|\n")
	for _, clique := range fixedSizes {
		for _, ring := range fixedSizes {
			r, single := c.results[shape{clique, ring}], c.single[shape{clique, ring}]
			out = fmt.Appendf(out, "| %d | %d | %d | %s | %s | %s | %s | %s |\n", clique, ring, r.replicas,
				decimal(r.hoops), decimal(r.edges), r.ratio().FloatString(2), decimal(r.counters), single.ratio().FloatString(2))
		}
	}
	return append(out, '\n')
}

// replaceTable keeps the rest of the page, which people write.
func replaceTable(page, table []byte) ([]byte, error) {
	before, rest, _ := bytes.Cut(page, []byte(tableStart))
	_, after, found := bytes.Cut(rest, []byte(tableEnd))
	if !found {
		return nil, fmt.Errorf("the table must be between the lines %q and %q", tableStart, tableEnd)
	}
	return slices.Concat(before, []byte(tableStart), table, []byte(tableEnd), after), nil
}
