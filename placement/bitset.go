package placement

import (
	"encoding/binary"
	"iter"
	"math/bits"
)

// bitset is a set of small numbers. Sets that meet in one operation have the same length, which
// lets the search run without allocating and count its work in words.
type bitset []uint64

func newBitset(size int) bitset { return make(bitset, (size+63)/64) }

func newBitsets(count, size int) []bitset {
	sets := make([]bitset, count)
	for i := range sets {
		sets[i] = newBitset(size)
	}
	return sets
}

func (s bitset) add(n int)      { s[n/64] |= 1 << (n % 64) }
func (s bitset) remove(n int)   { s[n/64] &^= 1 << (n % 64) }
func (s bitset) has(n int) bool { return s[n/64]&(1<<(n%64)) != 0 }

func (s bitset) addAll(other bitset) {
	for i, word := range other {
		s[i] |= word
	}
}

func (s bitset) removeAll(other bitset) {
	for i, word := range other {
		s[i] &^= word
	}
}

// removeCommon removes the numbers that are in both a and b.
func (s bitset) removeCommon(a, b bitset) {
	for i, word := range a {
		s[i] &^= word & b[i]
	}
}

func (s bitset) keepOnly(other bitset) {
	for i, word := range other {
		s[i] &= word
	}
}

func (s bitset) meets(other bitset) bool {
	for i, word := range other {
		if s[i]&word != 0 {
			return true
		}
	}
	return false
}

func (s bitset) empty() bool { return !s.meets(s) }

func (s bitset) count() int {
	total := 0
	for _, word := range s {
		total += bits.OnesCount64(word)
	}
	return total
}

func (s bitset) countCommon(other bitset) int {
	total := 0
	for i, word := range other {
		total += bits.OnesCount64(s[i] & word)
	}
	return total
}

// all yields the members in rising order.
func (s bitset) all() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(i*64 + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}

// without yields the members that are not in other, in rising order. The caller may add to other
// the member that it was just given.
func (s bitset) without(other bitset) iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range s {
			for word &^= other[i]; word != 0; word &= word - 1 {
				if !yield(i*64 + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}

// appendKey appends bytes that are equal only for equal sets, for use as a map key.
func (s bitset) appendKey(key []byte) []byte {
	for _, word := range s {
		key = binary.LittleEndian.AppendUint64(key, word)
	}
	return key
}

// drain removes the members that are also in other, and appends them to list.
func (s bitset) drain(other bitset, list []int) []int {
	for i, word := range other {
		word &= s[i]
		s[i] &^= word
		for ; word != 0; word &= word - 1 {
			list = append(list, i*64+bits.TrailingZeros64(word))
		}
	}
	return list
}
