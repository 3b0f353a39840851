package causal

import (
	"cmp"
	"math"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// folding leaves out of a link's messages the changes that follow from others in the same message. The
// two ends make it from the counters that both track.
//
// In a folded message, a counter with a relation has its growth plus one. If it is not there it grew as
// its relation says, provided that is a positive whole number, and otherwise not at all.
type folding struct {
	relations []slotRelation
	// uses lists, for each of the receiver's slots, the relations that have it as a term.
	uses      [][]slotTerm
	dependent []bool

	// These are used again for each message.
	sums            []int64
	touched         []int
	implied, folded []change
}

type slotRelation struct {
	slot    slot
	divisor int64
}

type slotTerm struct {
	relation int
	factor   int64
}

// newFolding returns nil if nothing can be left out. Both lists are in order.
func newFolding(t *Topology, senders, receivers []placement.CounterID) *folding {
	if t.share == nil {
		return nil
	}
	common := slices.DeleteFunc(slices.Clone(t.listed), func(counter placement.CounterID) bool {
		_, sent := slices.BinarySearch(senders, counter)
		_, received := slices.BinarySearch(receivers, counter)
		return !sent || !received
	})
	relations, _ := t.share.Relations(common)
	if len(relations) == 0 {
		return nil
	}
	f := &folding{uses: make([][]slotTerm, len(receivers)), dependent: make([]bool, len(receivers)), sums: make([]int64, len(relations))}
	for i, relation := range relations {
		s, _ := slices.BinarySearch(receivers, relation.Counter)
		f.relations, f.dependent[s] = append(f.relations, slotRelation{slot(s), relation.Divisor}), true
		for _, term := range relation.Terms {
			s, _ := slices.BinarySearch(receivers, term.Counter)
			f.uses[s] = append(f.uses[s], slotTerm{i, term.Factor})
		}
	}
	return f
}

// imply lists the changes that the relations predict. A sum that overflows does so at both ends.
func (f *folding) imply(changes []change) []change {
	f.touched, f.implied = f.touched[:0], f.implied[:0]
	for _, c := range changes {
		for _, term := range f.uses[c.slot] {
			f.sums[term.relation] += term.factor * int64(c.growth)
			f.touched = append(f.touched, term.relation)
		}
	}
	slices.Sort(f.touched)
	for _, i := range slices.Compact(f.touched) {
		if relation := f.relations[i]; f.sums[i] > 0 && f.sums[i]%relation.divisor == 0 {
			f.implied = append(f.implied, change{relation.slot, uint64(f.sums[i] / relation.divisor)})
		}
		f.sums[i] = 0
	}
	return f.implied
}

func findChange(changes []change, s slot) (growth uint64, found bool) {
	i, found := slices.BinarySearchFunc(changes, s, func(c change, s slot) int { return cmp.Compare(c.slot, s) })
	if found {
		growth = changes[i].growth
	}
	return growth, found
}

func sortChanges(changes []change) []change {
	slices.SortFunc(changes, func(a, b change) int { return cmp.Compare(a.slot, b.slot) })
	return changes
}

// fold reports false if it leaves nothing out. Its result is good until the next call.
func (f *folding) fold(changes []change) (_ []change, useful bool) {
	implied := f.imply(changes)
	f.folded = f.folded[:0]
	for _, c := range changes {
		switch predicted, _ := findChange(implied, c.slot); {
		case !f.dependent[c.slot]:
			f.folded = append(f.folded, c)
		case c.growth == predicted:
			useful = true
		case c.growth == math.MaxUint64:
			return nil, false
		default:
			f.folded = append(f.folded, change{c.slot, c.growth + 1})
		}
	}
	for _, c := range implied {
		if _, grew := findChange(changes, c.slot); !grew {
			f.folded = append(f.folded, change{c.slot, 1})
		}
	}
	return sortChanges(f.folded), useful
}

// unfold reverses fold.
func (f *folding) unfold(folded []change) []change {
	f.folded = f.folded[:0]
	for _, c := range folded {
		if f.dependent[c.slot] {
			c.growth--
		}
		if c.growth > 0 {
			f.folded = append(f.folded, c)
		}
	}
	for _, c := range f.imply(folded) {
		if _, given := findChange(folded, c.slot); !given {
			f.folded = append(f.folded, c)
		}
	}
	return sortChanges(f.folded)
}
