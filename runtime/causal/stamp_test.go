package causal_test

import (
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

func drawStamp(t *rapid.T) (causal.Stamp, map[placement.CounterID]uint64) {
	ids := rapid.Map(rapid.OneOf(rapid.Uint32Max(8), rapid.Uint32()), func(id uint32) placement.CounterID { return placement.CounterID(id) })
	counts := rapid.MapOf(ids, rapid.Uint64Min(1)).Draw(t, "counts")
	var stamp causal.Stamp
	for _, id := range slices.Sorted(maps.Keys(counts)) {
		stamp = append(stamp, causal.Count{Counter: id, N: counts[id]})
	}
	return stamp, counts
}

func TestMergeTakesTheLargerOfEachCounterAndSurvivesPacking(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, want := drawStamp(t)
		b, other := drawStamp(t)
		for id, n := range other {
			want[id] = max(want[id], n)
		}
		merged, err := causal.Unpack(a.Merge(b).Pack())
		if err != nil || len(merged) != len(want) {
			t.Fatalf("got %v, %v; want %v", merged, err, want)
		}
		for id, n := range want {
			if got := merged.Get(id); got != n {
				t.Fatalf("counter %d is %d, want %d", id, got, n)
			}
		}
	})
}

func TestUnpackRefusesMalformedStamps(t *testing.T) {
	for _, packed := range [][]uint64{{1}, {1 << 32, 1}, {1<<32 - 1, 1, 0, 1}, {5, 1, 1<<64 - 3, 1}} {
		if stamp, err := causal.Unpack(packed); err == nil {
			t.Errorf("Unpack(%v) = %v", packed, stamp)
		}
	}
}
