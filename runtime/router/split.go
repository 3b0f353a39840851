package router

import (
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// route says which replicas to ask.
type route struct {
	holders []placement.Replica
	// spares are asked once the holders have failed. They include learners, which may have finished.
	// Without any, the request means something only to the holders, and follows no redirect.
	spares []placement.Replica
}

func (t *trip) routeTo(register placement.Register) (route, error) {
	holders, err := t.rules.Holders(t.session.Group, register)
	if kv.Is(err, kv.Unavailable) {
		return route{}, &setback{unsettled, err}
	} else if err != nil {
		return route{}, &setback{refused, err}
	}
	members, _ := t.rules.Group(t.session.Group)
	return route{holders: holders, spares: common(t.rules.Layout().Registers[register], members)}, nil
}

// part is some of a request's keys, which any one replica of a route can serve.
type part struct {
	route
	indexes []int
}

type order bool

const (
	anyOrder  order = false
	keepOrder order = true
)

// split divides a range of keys into parts, and into one if they have a holder in common. Keeping
// their order, a key can join only the last part. Otherwise it joins the first that it can, so that
// all keys of one register are read from one state.
func (t *trip) split(from, to int, register func(int) placement.Register, o order) ([]part, error) {
	var parts []part
keys:
	for i := from; i < to; i++ {
		way, err := t.routeTo(register(i))
		if err != nil {
			return nil, err
		}
		first := 0
		if o == keepOrder {
			first = max(len(parts)-1, 0)
		}
		for j := first; j < len(parts); j++ {
			if both := common(parts[j].holders, way.holders); len(both) > 0 {
				parts[j] = part{route{both, common(parts[j].spares, way.spares)}, append(parts[j].indexes, i)}
				continue keys
			}
		}
		parts = append(parts, part{way, []int{i}})
	}
	return parts, nil
}

func common(a, b []placement.Replica) []placement.Replica {
	return slices.DeleteFunc(slices.Clone(a), func(name placement.Replica) bool { return !slices.Contains(b, name) })
}

func without(list, unwanted []placement.Replica) []placement.Replica {
	return slices.DeleteFunc(slices.Clone(list), func(name placement.Replica) bool { return slices.Contains(unwanted, name) })
}

func pick[T any](list []T, indexes []int) []T {
	picked := make([]T, len(indexes))
	for i, index := range indexes {
		picked[i] = list[index]
	}
	return picked
}
