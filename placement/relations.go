package placement

import (
	"math/bits"
	"slices"
)

// Multiple is one term of a Relation.
type Multiple struct {
	Counter CounterID
	Factor  int64
}

// Relation says that a counter is the sum of some terms, over a divisor, whenever all those counters
// are equally fresh. In a timestamp they need not be, so a relation must be tried before it is used.
type Relation struct {
	Counter CounterID
	Divisor int64
	// Terms are of earlier counters of the same writer, in order. None has a Relation of its own.
	Terms []Multiple
}

// A Relation that needs larger numbers is not listed.
const (
	maxDivisor = 12
	maxFactor  = 1 << 12
)

// Relations takes counters of this graph in order, and finds each that follows from those before it. The
// rank is the number of the rest: the paper's best case for a compressed timestamp.
//
// The two ends of a link each call it and must agree, so its results are part of the peer protocol.
// The caller must not change them.
func (g *ShareGraph) Relations(counters []CounterID) (relations []Relation, rank int) {
	if g.mode != Exact {
		return nil, len(counters)
	}
	size := CounterID(len(g.replicas))
	for len(counters) > 0 {
		end, _ := slices.BinarySearch(counters, (counters[0]/size+1)*size)
		found := g.relate(counters[:end])
		relations, rank, counters = append(relations, found.relations...), rank+found.rank, counters[end:]
	}
	return relations, rank
}

type related struct {
	relations []Relation
	rank      int
}

// relate takes counters of one writer. Replicas mostly track the same ones, so it remembers its answers.
func (g *ShareGraph) relate(counters []CounterID) related {
	size := len(g.replicas)
	writer, far := int(counters[0])/size, newBitset(size)
	for _, counter := range counters {
		far.add(int(counter) % size)
	}
	key := relatedKey{writer, string(far.appendKey(nil))}
	g.mu.Lock()
	defer g.mu.Unlock()
	found, known := g.related[key]
	if !known {
		labels := newBitsets(len(counters), len(g.ties))
		for i, counter := range counters {
			copy(labels[i], g.registers[writer])
			labels[i].keepOnly(g.registers[int(counter)%size])
		}
		found = eliminate(counters, labels)
		g.related[key] = found
	}
	return found
}

type relatedKey struct {
	writer int
	far    string
}

// eliminate reads each label as a vector of zeros and ones. It factors the matrix of their inner products
// as L·D·Lᵀ, a row at a time, so that its work does not grow with the number of registers.
func eliminate(counters []CounterID, labels []bitset) related {
	repeated, seen := make(bitset, len(labels[0])), make(bitset, len(labels[0]))
	for _, label := range labels {
		for i, word := range label {
			repeated[i], seen[i] = repeated[i]|seen[i]&word, seen[i]|word
		}
	}
	var (
		found      = related{rank: len(counters)}
		basis      []int
		lower      [][]residue
		reciprocal []residue
	)
	for c, label := range labels {
		if label.countCommon(repeated) < label.count() {
			continue // It has a register of its own, and so is in no relation.
		}
		solved, row, rest := make([]residue, len(basis)), make([]residue, len(basis)), residue(label.count())
		for i, b := range basis {
			solved[i] = residue(label.countCommon(labels[b]))
			for j, factor := range lower[i] {
				solved[i] = solved[i].less(factor.times(solved[j]))
			}
			row[i] = solved[i].times(reciprocal[i])
			rest = rest.less(solved[i].times(row[i]))
		}
		if rest != 0 {
			basis, lower, reciprocal = append(basis, c), append(lower, row), append(reciprocal, rest.reciprocal())
			continue
		}
		found.rank--
		for i, factors := range slices.Backward(lower) {
			for j, factor := range factors {
				row[j] = row[j].less(factor.times(row[i]))
			}
		}
		if relation, ok := inWholeNumbers(row, func(i int) CounterID { return counters[basis[i]] }); ok {
			relation.Counter = counters[c]
			found.relations = append(found.relations, relation)
		}
	}
	return found
}

func inWholeNumbers(fractions []residue, counter func(int) CounterID) (Relation, bool) {
	for divisor := int64(1); divisor <= maxDivisor; divisor++ {
		relation, whole := Relation{Divisor: divisor}, true
		for i := 0; i < len(fractions) && whole; i++ {
			factor := fractions[i].times(residue(divisor)).signed()
			if whole = -maxFactor <= factor && factor <= maxFactor; factor != 0 {
				relation.Terms = append(relation.Terms, Multiple{counter(i), factor})
			}
		}
		if whole {
			return relation, true
		}
	}
	return Relation{}, false
}

// residue is a fraction modulo a prime, which keeps elimination exact and its numbers short. One that is
// not zero passes for zero with a chance of one in the prime.
type residue uint64

const prime = 1<<61 - 1

func (a residue) less(b residue) residue {
	if a < b {
		a += prime
	}
	return a - b
}

func (a residue) times(b residue) residue {
	high, low := bits.Mul64(uint64(a), uint64(b))
	return residue(high<<3 | low>>61).less(prime - residue(low&prime))
}

func (a residue) reciprocal() residue {
	result := residue(1)
	for power := uint64(prime - 2); power > 0; power, a = power>>1, a.times(a) {
		if power&1 == 1 {
			result = result.times(a)
		}
	}
	return result
}

func (a residue) signed() int64 {
	if a > prime/2 {
		return int64(a) - prime
	}
	return int64(a)
}
