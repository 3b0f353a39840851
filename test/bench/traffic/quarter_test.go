package traffic

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// lockstep is a store of bare cores, in which every holder applies a write before the next is made.
// No two updates share a commit, so a message tells of as many changes as it can.
type lockstep struct {
	t      *testing.T
	layout placement.Layout
	cores  map[placement.Replica]*causal.Core
	links  map[placement.Edge]link
}

type link struct {
	outbound *causal.Outbound
	meter    *meter
}

func newLockstep(t *testing.T, layout placement.Layout) lockstep {
	s := lockstep{t, layout, newCores(t, layout), map[placement.Edge]link{}}
	for from, core := range s.cores {
		sender := timestamp(core)
		for _, to := range sender.Topology().Neighbours() {
			receiver := timestamp(s.cores[to])
			outbound, err := sender.Resume(to, receiver.Applied(from), receiver.Topology().Counters())
			check(t, err)
			s.links[placement.Edge{From: from, To: to}] = link{outbound, newMeter(from, sender, receiver)}
		}
	}
	return s
}

func (s lockstep) write(at seat, now causal.Clock) (total cost) {
	s.cores[at.holder].Write(causal.Mutation{Key: causal.Key{Register: at.register}}, causal.Past{}, now)
	batch := s.cores[at.holder].Ready(math.MaxInt32)
	truth := batch.State.Past().Stamp
	for _, to := range s.layout.Registers[at.register] {
		if to == at.holder {
			continue
		}
		l := s.links[placement.Edge{From: at.holder, To: to}]
		message, _, err := l.outbound.Next(batch.Record.Updates[0])
		check(s.t, err)
		u, c, err := l.meter.next(message)
		check(s.t, err)
		total.add(c)
		for _, count := range l.meter.shared {
			if want := truth.Get(count.Counter); count.N != want {
				s.t.Fatalf("%s takes counter %d of %s to be %d, and it is %d", to, count.Counter, at.holder, count.N, want)
			}
		}
		check(s.t, s.cores[to].Receive(u))
		if s.cores[to].Ready(math.MaxInt32).Record == nil {
			s.t.Fatalf("%s did not apply an update of %s", to, at.holder)
		}
	}
	return total
}

// The whole timestamp grows with the counts and the metadata does not, so a new store is the hard case.
// This one takes a thousand writes a second, and is judged on its first half minute.
func TestMetadataIsAtMostAQuarterOfTheTimestamp(t *testing.T) {
	const writes, apart = 30_000, causal.Clock(time.Millisecond)
	start := causal.Clock(time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC).UnixNano())
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			layout, random := scattered(12, seed), rand.New(rand.NewPCG(seed, 1))
			store, all := newLockstep(t, layout), seats(layout)
			var c cost
			for i := range causal.Clock(writes) {
				c.add(store.write(all[random.IntN(len(all))], start+i*apart))
			}
			t.Logf("an update has %.1f bytes of changes and %.1f of clock; the timestamp has %.1f, for %.1f counters with a mean of %.0f",
				ratio(c.changes, c.messages), ratio(c.clock, c.messages), ratio(c.whole, c.messages), ratio(c.counters, c.messages), ratio(c.counts, c.counters))
			if share := ratio(c.changes+c.clock, c.whole); share > 0.25 {
				t.Errorf("the metadata is %.1f%% of the timestamp, want at most 25%%", 100*share)
			}
		})
	}
}
