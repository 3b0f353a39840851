package causal

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/causeway-kv/causeway/placement"
)

// ends makes the two ends of a link whose receiver tracks the given counters.
func ends(counters []placement.CounterID) (*Outbound, *Inbound) {
	return &Outbound{theirs: counters, sent: make([]uint64, len(counters))},
		&Inbound{topology: &Topology{listed: counters}, received: make([]uint64, len(counters))}
}

func told(out *Outbound, stamp Stamp) Message {
	changes, folded := out.tell(stamp)
	return Message{ClockStep: 1, Changes: changes, Folded: folded}
}

// Messages and stamps are read only after later ones are made, as they are in a batch.
func TestLinkCarriesExactlyTheTrackedCountersThatGrew(t *testing.T) {
	ids := rapid.Map(rapid.Uint32Max(400), func(id uint32) placement.CounterID { return placement.CounterID(id) })
	rapid.Check(t, func(t *rapid.T) {
		tracked := rapid.MapOfN(ids, rapid.Just(true), rapid.IntRange(1, 150).Draw(t, "least"), -1).Draw(t, "tracked")
		counters := slices.Sorted(maps.Keys(tracked))
		own := rapid.SampledFrom(counters).Draw(t, "own")
		out, in := ends(counters)

		var messages []Message
		var want, got []Stamp
		known := map[placement.CounterID]uint64{}
		for _, counts := range rapid.SliceOfN(rapid.MapOf(ids, rapid.Uint64()), 1, 50).Draw(t, "stamps") {
			counts[own] = known[own] + 1
			var stamp, news Stamp
			for _, id := range slices.Sorted(maps.Keys(counts)) {
				if stamp = append(stamp, Count{id, counts[id]}); tracked[id] && counts[id] > known[id] {
					news, known[id] = append(news, Count{id, counts[id]}), counts[id]
				}
			}
			messages, want = append(messages, told(out, stamp)), append(want, news)
		}
		for _, message := range messages {
			u, err := in.Next(message)
			if err != nil {
				t.Fatal(err)
			}
			got = append(got, u.Stamp)
		}
		if !slices.EqualFunc(got, want, slices.Equal) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestInboundRefusesACounterThatOverflows(t *testing.T) {
	_, in := ends([]placement.CounterID{7})
	if _, err := in.Next(Message{ClockStep: 1, Changes: appendChanges(nil, []change{{0, math.MaxUint64}}, 1)}); err != nil {
		t.Fatal(err)
	}
	if u, err := in.Next(Message{ClockStep: 1, Changes: appendChanges(nil, []change{{0, 1}}, 1)}); !errors.Is(err, errMalformedChanges) {
		t.Fatalf("got %v, %v", u.Stamp, err)
	}
}

// BenchmarkLink takes a stamp through both ends of a link whose receiver tracks 120 counters.
func BenchmarkLink(b *testing.B) {
	counters := make([]placement.CounterID, 120)
	for i := range counters {
		counters[i] = placement.CounterID(i)
	}
	for _, grown := range []int{1, 60} {
		b.Run(fmt.Sprint("grown=", grown), func(b *testing.B) {
			b.ReportAllocs()
			out, in := ends(counters)
			stamp := make(Stamp, grown)
			for b.Loop() {
				for i := range stamp {
					stamp[i] = Count{counters[2*i+1], stamp[i].N + 1 + uint64(i%3)}
				}
				if _, err := in.Next(told(out, stamp)); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
