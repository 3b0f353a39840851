package bench

import (
	"math"
	"math/rand/v2"
)

// Distribution is how operations choose their keys.
type Distribution string

const (
	Uniform Distribution = "uniform"
	// Zipf chooses the key of rank r in proportion to 1/r^0.99, and spreads the ranks over the keys.
	Zipf Distribution = "zipf"
)

// chooser returns the number of a key. It has no state of its own, so callers share it.
type chooser func(*rand.Rand) int

func (d Distribution) chooser(keys int) chooser {
	if d != Zipf {
		return func(r *rand.Rand) int { return r.IntN(keys) }
	}
	ranks, keyOf := newZipf(keys), scatter(keys)
	return func(r *rand.Rand) int { return keyOf(ranks.rank(r.Float64())) }
}

// theta is YCSB's exponent. The Zipf of math/rand takes only those above 1.
const theta = 0.99

// zipf is the method that YCSB uses, from "Quickly Generating Billion-Record Synthetic Databases" by Gray
// and others. It is exact for the first two ranks, and close for the rest.
type zipf struct {
	n int
	// first and second are the chances of rank 0, and of rank 0 or 1.
	first, second float64
	eta           float64
}

func newZipf(n int) zipf {
	z := zipf{n: n, first: 1 / zeta(n), second: zeta(2) / zeta(n)}
	if n > 2 {
		z.eta = (1 - math.Pow(2/float64(n), 1-theta)) / (1 - z.second)
	}
	return z
}

// rank turns a uniform number in [0, 1) into a rank from 0 to n-1.
func (z zipf) rank(u float64) int {
	switch {
	case u < z.first:
		return 0
	case u < z.second:
		return 1
	}
	return min(int(float64(z.n)*math.Pow(z.eta*(u-1)+1, 1/(1-theta))), z.n-1)
}

// zeta is the sum of 1/r^theta for r from 1 to n. An integral stands in for the long, smooth tail.
func zeta(n int) (sum float64) {
	head := min(n, 1000)
	for r := 1; r <= head; r++ {
		sum += math.Pow(float64(r), -theta)
	}
	return sum + (math.Pow(float64(n)+0.5, 1-theta)-math.Pow(float64(head)+0.5, 1-theta))/(1-theta)
}

// scatter returns a permutation of 0 to n-1 that puts neighbours far apart, so that hot keys do not share
// a page of the store. A hash would merge some ranks and leave some keys unused.
func scatter(n int) func(int) int {
	size := uint64(n)
	stride := uint64(float64(n) / math.Phi)
	for gcd(stride, size) != 1 {
		stride++
	}
	return func(rank int) int { return int(uint64(rank+1) * stride % size) }
}

func gcd(a, b uint64) uint64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
