package causal

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// Count says that the first N updates of a counter are in some causal past.
type Count struct {
	Counter placement.CounterID
	N       uint64
}

// Stamp is a timestamp, or part of one, in order of counter. Stamps are shared and never changed.
type Stamp []Count

// Get returns a counter's value, which is zero when the stamp leaves it out.
func (s Stamp) Get(counter placement.CounterID) uint64 {
	i, found := slices.BinarySearchFunc(s, counter, func(c Count, id placement.CounterID) int {
		return cmp.Compare(c.Counter, id)
	})
	if !found {
		return 0
	}
	return s[i].N
}

// Merge returns the larger value of every counter in either stamp.
func (s Stamp) Merge(other Stamp) Stamp {
	if s.includes(other) {
		return s
	}
	merged := make(Stamp, 0, max(len(s), len(other)))
	for len(s) > 0 && len(other) > 0 {
		switch a, b := s[0], other[0]; {
		case a.Counter < b.Counter:
			merged, s = append(merged, a), s[1:]
		case a.Counter > b.Counter:
			merged, other = append(merged, b), other[1:]
		default:
			merged, s, other = append(merged, Count{a.Counter, max(a.N, b.N)}), s[1:], other[1:]
		}
	}
	return append(append(merged, s...), other...)
}

func (s Stamp) includes(other Stamp) bool {
	for _, count := range other {
		for len(s) > 0 && s[0].Counter < count.Counter {
			s = s[1:]
		}
		if len(s) == 0 || s[0].Counter != count.Counter || s[0].N < count.N {
			return false
		}
	}
	return true
}

// Pack flattens a stamp into small numbers, for varints: for each count, how many counters were
// skipped since the one before, then its value.
func (s Stamp) Pack() []uint64 { return s.AppendPacked(make([]uint64, 0, 2*len(s))) }

// AppendPacked is Pack into a slice of the caller's.
func (s Stamp) AppendPacked(packed []uint64) []uint64 {
	var next uint64
	for _, count := range s {
		packed = append(packed, uint64(count.Counter)-next, count.N)
		next = uint64(count.Counter) + 1
	}
	return packed
}

var errMalformedStamp = errors.New("malformed timestamp")

// Unpack reverses Pack.
func Unpack(packed []uint64) (Stamp, error) {
	if len(packed)%2 != 0 {
		return nil, errMalformedStamp
	}
	if len(packed) == 0 {
		return nil, nil
	}
	stamp := make(Stamp, 0, len(packed)/2)
	var next uint64
	for pair := range slices.Chunk(packed, 2) {
		if pair[0] > math.MaxUint32 || next+pair[0] > math.MaxUint32 {
			return nil, errMalformedStamp
		}
		next += pair[0]
		stamp = append(stamp, Count{placement.CounterID(next), pair[1]})
		next++
	}
	return stamp, nil
}
