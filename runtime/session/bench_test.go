package session

import (
	"fmt"
	"testing"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// eachStampSize runs a benchmark on a session of a small store, and on one of a large store.
func eachStampSize(b *testing.B, run func(*testing.B, Session)) {
	for _, counters := range []int{3, 100} {
		b.Run(fmt.Sprint("counters=", counters), func(b *testing.B) {
			session := example
			session.Past.Stamp = make(causal.Stamp, counters)
			for i := range counters {
				session.Past.Stamp[i] = causal.Count{Counter: placement.CounterID(i), N: 1_000_000}
			}
			b.ReportAllocs()
			run(b, session)
		})
	}
}

func BenchmarkSeal(b *testing.B) {
	eachStampSize(b, func(b *testing.B, session Session) {
		var token Token
		for b.Loop() {
			session.Past.Clock++
			token = ours.Seal(session)
		}
		b.ReportMetric(float64(len(token)), "B/token")
	})
}

// BenchmarkOpen goes through many tokens, since a replica that takes writes seldom sees one twice.
func BenchmarkOpen(b *testing.B) {
	eachStampSize(b, func(b *testing.B, session Session) {
		tokens := make([]Token, 4096)
		for i := range tokens {
			session.Past.Clock++
			tokens[i] = ours.Seal(session)
		}
		for i := 0; b.Loop(); i++ {
			if _, err := ours.Open(tokens[i%len(tokens)]); err != nil {
				b.Fatal(err)
			}
		}
	})
}
