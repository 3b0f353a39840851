package explain

import (
	"math/big"
	"testing"

	"pgregory.net/rapid"
)

func TestShapes(t *testing.T) {
	for words, want := range map[string]Shape{
		"a bc":          Alone,
		"a bc @ab":      Alone,
		"abc de":        Full,
		"ab bc def":     Tree,
		"ab bc @ac":     Tree,
		"ab bc ac de":   Cycle,
		"abc ab":        Other,
		"abc ab bc ac":  Other,
		"ab bc bd cd":   Other,
		"abc cd":        Other,
		"ab bc ac ad":   Other,
		"abc bcd ad bd": Other,
	} {
		if got := Bounds(layoutOf(words), 10)["a"]; got.Shape != want || (got.Timestamps == nil) != (want == Other) {
			t.Errorf("%s: got %v, want %s", words, got, want)
		}
	}
}

func TestBits(t *testing.T) {
	for timestamps, want := range map[int64]int{1: 0, 2: 1, 3: 2, 4: 2, 5: 3, 1 << 40: 40} {
		if got := Bits(big.NewInt(timestamps)); got != want {
			t.Errorf("%d timestamps: got %d bits, want %d", timestamps, got, want)
		}
	}
}

// The paper calls its closed forms tight: each is m to the power of the counters that the algorithm keeps.
func TestNoBoundExceedsWhatTheAlgorithmKeeps(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l, m := layouts().Draw(t, "layout"), rapid.Int64Range(1, 1<<62).Draw(t, "m")
		bounds := Bounds(l, Updates(m))
		l.Groups = nil
		for r, graph := range mustCompute(t, l).Graphs {
			kept := new(big.Int).Exp(big.NewInt(m), big.NewInt(int64(graph.Counters)), nil)
			if b := bounds[r]; b.Shape != Other && (b.Stated.Cmp(kept) != 0 || b.Timestamps.Cmp(kept) > 0 || b.Timestamps.Sign() <= 0) {
				t.Fatalf("%s keeps %d counters, and has the bound %v", r, graph.Counters, b)
			}
		}
	})
}
