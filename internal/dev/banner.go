package dev

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"slices"
	"text/tabwriter"

	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/placement"
)

const maxRegistersShown = 6

// printBanner shows what is published. The caller holds mu.
func (s *supervisor) printBanner(out io.Writer) {
	serving := s.status.Placement
	registers := slices.Sorted(maps.Keys(serving))

	var text bytes.Buffer
	fmt.Fprintf(&text, "Store %q is running, with its files in %s. Ctrl-C stops it.\n\n", s.store, s.folder)
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "REPLICA\tHTTP\tGRPC\tREDIS\tREGISTERS")
	var url string
	most := 0
	for _, name := range slices.Sorted(maps.Keys(s.published)) {
		held := slices.DeleteFunc(slices.Clone(registers), func(register placement.Register) bool { return !slices.Contains(serving[register], name) })
		list := placement.Join(held[:min(len(held), maxRegistersShown)])
		if more := len(held) - maxRegistersShown; more > 0 {
			list += fmt.Sprintf(" and %d more", more)
		}
		endpoint := s.published[name]
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", name, endpoint.HTTP, endpoint.GRPC, endpoint.RESP, list)

		// The most copied register is the one that can also be read at the most other replicas.
		for _, register := range held {
			if copies := len(serving[register]); copies > most {
				most, url = copies, fmt.Sprintf("http://%s/v1/kv/%s/greeting", endpoint.HTTP, register)
			}
		}
	}
	_ = table.Flush() // Writes to memory cannot fail.
	if caveat := health.Caveat(s.status.Tracking); caveat != "" {
		fmt.Fprintf(&text, "\nWarning: %s.\n", caveat)
	}
	if url != "" {
		fmt.Fprintf(&text, "\nTry:\n  curl -X PUT -d hello %s\n  curl %s\n", url, url)
	}
	_, _ = out.Write(text.Bytes()) // The store is of use even if nobody reads this.
}
