package router

import (
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// part is some of a request's keys, which any one of holders can serve.
type part struct {
	holders []placement.Replica
	indexes []int
}

type order bool

const (
	anyOrder  order = false
	keepOrder order = true
)

// split divides n keys into parts, and into one if they have a holder in common. Keeping their order,
// a key can join only the last part. Otherwise it joins the first that it can, so that all keys of
// one register are read from one state.
func (r *Router) split(group placement.Group, n int, register func(int) placement.Register, o order) ([]part, error) {
	var parts []part
keys:
	for i := range n {
		holders, err := r.policy().Holders(group, register(i))
		if err != nil {
			return nil, err
		}
		first := 0
		if o == keepOrder {
			first = max(len(parts)-1, 0)
		}
		for j := first; j < len(parts); j++ {
			both := slices.DeleteFunc(slices.Clone(parts[j].holders), func(h placement.Replica) bool { return !slices.Contains(holders, h) })
			if len(both) > 0 {
				parts[j] = part{holders: both, indexes: append(parts[j].indexes, i)}
				continue keys
			}
		}
		parts = append(parts, part{holders: holders, indexes: []int{i}})
	}
	return parts, nil
}

func pick[T any](list []T, indexes []int) []T {
	picked := make([]T, len(indexes))
	for i, index := range indexes {
		picked[i] = list[index]
	}
	return picked
}
