package causal_test

import (
	"testing"

	"github.com/causeway-kv/causeway/runtime/causal"
)

// BenchmarkSend times the sender's side of a link, from the logged update to the message.
func BenchmarkSend(b *testing.B) {
	eachRing(b, func(b *testing.B, p pair) {
		var log []causal.Update
		for range 64 {
			for range commitSize {
				p.writer.Write(p.mutation, causal.Past{}, 0)
			}
			log = append(log, fullCommit(b, p.writer).Record.Updates...)
		}
		from, _ := p.writer.State().At(1)
		var out *causal.Outbound
		for n := 0; b.Loop(); n++ {
			if n%len(log) == 0 {
				var err error
				if out, err = from.Resume(readerName, causal.Position{}, p.readerCounters); err != nil {
					b.Fatal(err)
				}
			}
			if _, send, err := out.Next(log[n%len(log)]); !send {
				b.Fatalf("an update was not sent: %v", err)
			}
		}
	})
}
