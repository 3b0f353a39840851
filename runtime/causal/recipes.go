package causal

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// A token may be opened by a replica that lacks the plan of its epoch, so it must say by itself how a
// counter follows from others. That is a recipe: its lowest bit is the divisor less one, and the rest has
// a digit in base 5 for each earlier value of the stamp that is given outright, the nearest lowest. A digit is
// the place of that value's factor in recipeFactors.
var recipeFactors = [...]int64{0, 1, -1, 2, -2}

// maxRecipeDigits fit in 63 bits.
const maxRecipeDigits = 27

// Fold is Pack with a recipe in place of each value that a relation gives exactly, if that is shorter. Each
// skip is doubled, and is odd before a recipe. It reports false unless that beats Pack, as varints.
func (s Stamp) Fold(relations []placement.Relation) (folded []uint64, shorter bool) {
	if len(relations) == 0 {
		return nil, false
	}
	folded, given, saved := s.Pack(), make(Stamp, 0, len(s)), 0
	for i, count := range s {
		for len(relations) > 0 && relations[0].Counter < count.Counter {
			relations = relations[1:]
		}
		skip, value := folded[2*i]<<1, count.N
		if len(relations) > 0 && relations[0].Counter == count.Counter {
			if recipe, ok := given.recipe(relations[0], count.N); ok && varintSize(recipe) < varintSize(value) {
				skip, value = skip|1, recipe
			}
		}
		if skip&1 == 0 {
			given = append(given, count)
		}
		saved += varintSize(folded[2*i]) + varintSize(count.N) - varintSize(skip) - varintSize(value)
		folded[2*i], folded[2*i+1] = skip, value
	}
	return folded, saved > 0
}

func varintSize(n uint64) int { return (bits.Len64(n|1) + 6) / 7 }

// recipe fails unless the relation fits in one, and gives the wanted value from this stamp.
func (s Stamp) recipe(relation placement.Relation, want uint64) (uint64, bool) {
	var digits uint64
	for _, term := range relation.Terms {
		i, found := slices.BinarySearchFunc(s, term.Counter, func(c Count, id placement.CounterID) int { return cmp.Compare(c.Counter, id) })
		if !found {
			continue
		}
		digit := slices.Index(recipeFactors[:], term.Factor)
		if digit < 0 || len(s)-i > maxRecipeDigits {
			return 0, false
		}
		weight := uint64(1)
		for range len(s) - 1 - i {
			weight *= uint64(len(recipeFactors))
		}
		digits += uint64(digit) * weight
	}
	recipe := digits<<1 | uint64(relation.Divisor-1)&1
	value, _, ok := s.cook(recipe)
	return recipe, ok && value == want
}

// cook follows a recipe, and returns the relation that it stands for as well.
func (s Stamp) cook(recipe uint64) (value uint64, relation placement.Relation, ok bool) {
	relation.Divisor = int64(recipe&1) + 1
	var sum int64
	const base = uint64(len(recipeFactors))
	for digits := recipe >> 1; digits > 0; digits, s = digits/base, s[:len(s)-1] {
		if len(s) == 0 {
			return 0, relation, false
		}
		if count, factor := s[len(s)-1], recipeFactors[digits%base]; factor != 0 {
			sum, relation.Terms = sum+factor*int64(count.N), append(relation.Terms, placement.Multiple{Counter: count.Counter, Factor: factor})
		}
	}
	slices.Reverse(relation.Terms)
	return uint64(sum / relation.Divisor), relation, sum > 0 && sum%relation.Divisor == 0
}

// Unfold reverses Fold. It returns the relations that were used, so that the stamp can be folded again.
func Unfold(folded []uint64) (stamp Stamp, relations []placement.Relation, _ error) {
	if len(folded)%2 != 0 {
		return nil, nil, errMalformedStamp
	}
	var given Stamp
	var next uint64
	for pair := range slices.Chunk(folded, 2) {
		if next += pair[0] >> 1; next > math.MaxUint32 {
			return nil, nil, errMalformedStamp
		}
		count := Count{placement.CounterID(next), pair[1]}
		if pair[0]&1 == 0 {
			given = append(given, count)
		} else if value, relation, ok := given.cook(pair[1]); ok {
			count.N, relation.Counter = value, count.Counter
			relations = append(relations, relation)
		} else {
			return nil, nil, errMalformedStamp
		}
		stamp, next = append(stamp, count), next+1
	}
	return stamp, relations, nil
}
