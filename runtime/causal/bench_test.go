package causal_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// commitSize is the number of updates between two calls of Ready. An operation is one update.
const commitSize = 64

// pair is two neighbours in a ring, where each register is on three replicas in a row.
type pair struct {
	writer, reader *causal.Core
	readerCounters []placement.CounterID
	mutation       causal.Mutation
}

const writerName, readerName placement.Replica = "r00", "r01"

func eachRing(b *testing.B, run func(*testing.B, pair)) {
	for _, size := range []int{3, 12} {
		b.Run(fmt.Sprint("replicas=", size), func(b *testing.B) {
			b.ReportAllocs()
			run(b, newPair(b, size))
		})
	}
}

func newPair(b *testing.B, replicas int) pair {
	name := func(i int) placement.Replica { return placement.Replica(fmt.Sprintf("r%02d", i%replicas)) }
	layout := placement.Layout{Registers: map[placement.Register][]placement.Replica{}}
	for i := range replicas {
		holders := []placement.Replica{name(i), name(i + 1), name(i + 2)}
		slices.Sort(holders)
		layout.Replicas, layout.Registers[placement.Register(fmt.Sprint("from-", name(i)))] = append(layout.Replicas, name(i)), holders
	}
	plan, err := placement.Compute(layout)
	if err != nil {
		b.Fatal(err)
	}
	start := func(self placement.Replica) (*causal.Core, []placement.CounterID) {
		topology, err := causal.NewTopology(placement.EpochPlan{Epoch: 1, Layout: layout}, self, plan.Graphs[self].Edges)
		if err != nil {
			b.Fatal(err)
		}
		core, err := causal.NewCore([]*causal.Topology{topology}, causal.Saved{})
		if err != nil {
			b.Fatal(err)
		}
		return core, topology.Counters()
	}
	p := pair{mutation: causal.Mutation{Key: causal.Key{Register: "from-r00", Name: "000000000042"}, Value: make([]byte, 256)}}
	p.writer, _ = start(writerName)
	p.reader, p.readerCounters = start(readerName)
	return p
}

// fullCommit closes a commit, which must have commitSize updates.
func fullCommit(b *testing.B, core *causal.Core) causal.Batch {
	batch := core.Ready(math.MaxInt32)
	if batch.Record == nil || len(batch.Record.Updates) != commitSize {
		b.Fatalf("the commit does not have %d updates: %+v", commitSize, batch.Record)
	}
	return batch
}

func BenchmarkWrite(b *testing.B) {
	eachRing(b, func(b *testing.B, p pair) {
		var session causal.Past
		for n := 1; b.Loop(); n++ {
			p.writer.Write(p.mutation, session, causal.Clock(n))
			if n%commitSize == 0 {
				session = fullCommit(b, p.writer).State.Past()
			}
		}
	})
}

// BenchmarkReceiveAndApply times the receiver's side of a link, from the message to the commit.
func BenchmarkReceiveAndApply(b *testing.B) {
	eachRing(b, func(b *testing.B, p pair) {
		from, _ := p.writer.State().At(1)
		to, _ := p.reader.State().At(1)
		out, err := from.Resume(readerName, to.Applied(writerName), p.readerCounters)
		if err != nil {
			b.Fatal(err)
		}
		in := to.Accept(writerName)

		// Stopping the timer is slow, so the messages of many commits are made at once.
		messages := make([]causal.Message, 0, 256*commitSize)
		refill := func() {
			for messages = messages[:0]; len(messages) < cap(messages); {
				for range commitSize {
					p.writer.Write(p.mutation, causal.Past{}, 0)
				}
				for _, u := range fullCommit(b, p.writer).Record.Updates {
					message, send, err := out.Next(u)
					if !send {
						b.Fatalf("an update was not sent: %v", err)
					}
					messages = append(messages, message)
				}
			}
		}
		for n := 0; b.Loop(); n++ {
			if n%cap(messages) == 0 {
				b.StopTimer()
				refill()
				b.StartTimer()
			}
			u, err := in.Next(messages[n%len(messages)])
			if err == nil {
				err = p.reader.Receive(u)
			}
			if err != nil {
				b.Fatal(err)
			}
			if (n+1)%commitSize == 0 {
				fullCommit(b, p.reader)
			}
		}
	})
}
