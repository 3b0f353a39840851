package causal

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/causeway-kv/causeway/placement"
)

// overlapping draws a compressed layout with few registers on many replicas, and so with many relations.
func overlapping(t *rapid.T) (placement.Layout, *Topology) {
	l := placement.Layout{Registers: map[placement.Register][]placement.Replica{}, Tracking: placement.Tracking{Compress: true}}
	for i := range 8 {
		l.Replicas = append(l.Replicas, placement.Replica(fmt.Sprint("r", i)))
	}
	for i := range rapid.IntRange(2, 4).Draw(t, "registers") {
		l.Registers[placement.Register(fmt.Sprint("x", i))] = append(rapid.Permutation(l.Replicas[1:]).Draw(t, "holders")[:4], "r0")
	}
	return l, firstTopology(t, l)
}

// grow adds writes to the counters that have them, though now and then a counter misses some and is stale.
func grow(t *rapid.T, l placement.Layout, topology *Topology, counts []uint64) (stamp Stamp) {
	for range rapid.IntRange(1, 12).Draw(t, "bursts") {
		register := placement.Register(fmt.Sprint("x", rapid.IntRange(0, len(l.Registers)-1).Draw(t, "register")))
		writer, n := rapid.SampledFrom(l.Registers[register]).Draw(t, "writer"), rapid.Uint64Range(1, 100_000).Draw(t, "writes")
		stale := rapid.IntRange(0, 8*len(counts)).Draw(t, "stale")
		for i, counter := range topology.listed {
			if l.Replicas[counter/8] == writer && l.Holds(l.Replicas[counter%8], register) && i != 8*len(counts)-stale {
				counts[i] += n
			}
		}
	}
	counts[0]++
	for i, n := range counts {
		if n > 0 {
			stamp = append(stamp, Count{topology.listed[i], n})
		}
	}
	return stamp
}

func TestFoldedMessagesSayTheSameInNoMoreBytes(t *testing.T) {
	saved := 0
	rapid.Check(t, func(t *rapid.T) {
		l, topology := overlapping(t)
		plainOut, plainIn := ends(topology.listed)
		out, in := ends(topology.listed)
		out.folding, in.folding = newFolding(topology, topology.listed, topology.listed), newFolding(topology, topology.listed, topology.listed)
		counts := make([]uint64, len(topology.listed))
		for range 10 {
			stamp := grow(t, l, topology, counts)
			plain, message := told(plainOut, stamp), told(out, stamp)
			want, _ := plainIn.Next(plain)
			if got, err := in.Next(message); err != nil || !slices.Equal(got.Stamp, want.Stamp) {
				t.Fatalf("got %v, %v, want %v", got.Stamp, err, want.Stamp)
			}
			if len(message.Changes) > len(plain.Changes) || message.Folded != (len(message.Changes) < len(plain.Changes)) {
				t.Fatalf("%+v stands for %+v", message, plain)
			}
			saved += len(plain.Changes) - len(message.Changes)
		}
	})
	if saved == 0 {
		t.Error("no message was shorter")
	}
}

// Both ends work the relations out for themselves, so every release must pick the same counter to leave out.
func TestReleasedFoldedMessageMeansTheSame(t *testing.T) {
	topology := firstTopology(t, placement.Layout{
		Replicas:  []placement.Replica{"r0", "r1", "r2", "r3"},
		Registers: map[placement.Register][]placement.Replica{"x": {"r0", "r1", "r3"}, "y": {"r0", "r2", "r3"}},
		Tracking:  placement.Tracking{Compress: true},
	})
	out, in := ends(topology.listed)
	out.folding, in.folding = newFolding(topology, topology.listed, topology.listed), newFolding(topology, topology.listed, topology.listed)
	stamp, released := Stamp{{1, 1000}, {2, 2000}, {3, 3000}}, Message{ClockStep: 1, Changes: []byte{0x02, 0x60, 0xcf, 0xcf, 0xe7, 0x01}, Folded: true}
	if message := told(out, stamp); !message.Folded || !slices.Equal(message.Changes, released.Changes) {
		t.Errorf("sent %#v", message.Changes)
	}
	if got, err := in.Next(released); err != nil || !slices.Equal(got.Stamp, stamp) {
		t.Errorf("got %v, %v, want %v", got.Stamp, err, stamp)
	}
}

func TestFoldedStampsComeBackWhole(t *testing.T) {
	shortened := 0
	rapid.Check(t, func(t *rapid.T) {
		l, topology := overlapping(t)
		stamp := grow(t, l, topology, make([]uint64, len(topology.listed)))
		if folded, shorter := stamp.Fold(topology.relations); shorter {
			shortened++
			if got, _, err := Unfold(folded); err != nil || !slices.Equal(got, stamp) {
				t.Fatalf("got %v, %v, want %v", got, err, stamp)
			}
		}
	})
	if shortened == 0 {
		t.Error("no stamp was shorter")
	}
}

func TestMalformedFoldsAreRefused(t *testing.T) {
	for name, folded := range map[string][]uint64{
		"half a pair": {0}, "a recipe with no terms": {0, 5, 1, 0}, "a term before the first": {0, 5, 1, 2 * 5},
		"a negative sum": {0, 5, 1, 2 * 2}, "half of an odd sum": {0, 5, 1, 2*1 + 1}, "a counter out of range": {1 << 33, 1},
	} {
		if stamp, _, err := Unfold(folded); !errors.Is(err, errMalformedStamp) {
			t.Errorf("%s: got %v, %v", name, stamp, err)
		}
	}
	_, in := ends([]placement.CounterID{7})
	if u, err := in.Next(Message{ClockStep: 1, Changes: appendChanges(nil, []change{{0, 1}}, 1), Folded: true}); !errors.Is(err, errMalformedChanges) {
		t.Errorf("a folded message on a link that does not compress: got %v, %v", u.Stamp, err)
	}
}
