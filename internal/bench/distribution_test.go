package bench

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

const draws = 400_000

// shares returns how often each key is chosen.
func shares(d Distribution, keys int) []float64 {
	choose, random, shares := d.chooser(keys), rand.New(rand.NewPCG(1, 2)), make([]float64, keys)
	for range draws {
		shares[choose(random)] += 1.0 / draws
	}
	return shares
}

// weight is what zeta approximates, with the exponent written out again.
func weight(ranks int) (sum float64) {
	for r := 1; r <= ranks; r++ {
		sum += 1 / math.Pow(float64(r), 0.99)
	}
	return sum
}

func TestUniformFavoursNoKey(t *testing.T) {
	for key, share := range shares(Uniform, 50) {
		if math.Abs(share*50-1) > 0.05 {
			t.Errorf("key %d of 50 has a share of %.4f", key, share)
		}
	}
}

func TestZipfFollowsItsLaw(t *testing.T) {
	for _, keys := range []int{1, 2, 3, 100, 10_000} {
		shares := shares(Zipf, keys)
		slices.Sort(shares)
		slices.Reverse(shares)
		whole, got := weight(keys), 0.0
		for rank, share := range shares[:min(keys, 1000)] {
			slack := 0.02
			if rank < 2 {
				slack = 0.003
			}
			got += share
			if want := weight(rank+1) / whole; math.Abs(got-want) > slack {
				t.Fatalf("the hottest %d of %d keys have a share of %.4f, want %.4f", rank+1, keys, got, want)
			}
		}
	}
}

func TestZipfReachesItsLastRankAndNoFurther(t *testing.T) {
	for _, n := range []int{1, 2, 3, 1000, MaxKeys} {
		if got := newZipf(n).rank(math.Nextafter(1, 0)); got != n-1 {
			t.Errorf("the last of %d ranks is %d", n, got)
		}
	}
}

func TestZetaMatchesTheSum(t *testing.T) {
	for _, n := range []int{1, 1000, 1001, 500_000} {
		if got, want := zeta(n), weight(n); math.Abs(got/want-1) > 1e-7 {
			t.Errorf("zeta(%d) = %v, want %v", n, got, want)
		}
	}
}

func TestZipfSpreadsTheHotKeys(t *testing.T) {
	const keys = 10_000
	last := -keys
	for key, share := range shares(Zipf, keys) {
		if share < 0.01 {
			continue
		}
		if key-last < keys/50 {
			t.Errorf("keys %d and %d are both hot", last, key)
		}
		last = key
	}
	if last < keys/2 {
		t.Errorf("the last hot key is %d", last)
	}
}

func TestScatterLeavesNoKeyOut(t *testing.T) {
	for n := 1; n <= 300; n++ {
		keyOf, used := scatter(n), make([]bool, n)
		for rank := range n {
			used[keyOf(rank)] = true
		}
		if key := slices.Index(used, false); key >= 0 {
			t.Errorf("no rank has key %d of %d", key, n)
		}
	}
}
