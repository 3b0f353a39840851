package dev

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"slices"
	"text/tabwriter"

	"github.com/causeway-kv/causeway/placement"
)

const maxRegistersShown = 6

func (s *supervisor) printBanner(out io.Writer) {
	layout := s.plan.Layout
	registers := slices.Sorted(maps.Keys(layout.Registers))

	var text bytes.Buffer
	fmt.Fprintf(&text, "Store %q is running, with its files in %s. Ctrl-C stops it.\n\n", s.record.Store, s.folder)
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "REPLICA\tHTTP\tGRPC\tREDIS\tREGISTERS")
	for _, name := range layout.Replicas {
		held := slices.DeleteFunc(slices.Clone(registers), func(register placement.Register) bool { return !layout.Holds(name, register) })
		list := placement.Join(held[:min(len(held), maxRegistersShown)])
		if more := len(held) - maxRegistersShown; more > 0 {
			list += fmt.Sprintf(" and %d more", more)
		}
		r := s.replicas[name]
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", name, r.http, r.grpc, r.resp, list)
	}
	_ = table.Flush() // Writes to memory cannot fail.

	// The most copied register is the one that can also be read at the most other replicas.
	register := slices.MaxFunc(registers, func(a, b placement.Register) int { return len(layout.Registers[a]) - len(layout.Registers[b]) })
	url := fmt.Sprintf("http://%s/v1/kv/%s/greeting", s.replicas[layout.Registers[register][0]].http, register)
	fmt.Fprintf(&text, "\nTry:\n  curl -X PUT -d hello %s\n  curl %s\n", url, url)
	_, _ = out.Write(text.Bytes()) // The store is of use even if nobody reads this.
}
