package explain

import (
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// Relaying is what a tree does with updates.
type Relaying struct {
	// Longest is the longest route between two holders of a register, with both its ends.
	Longest []placement.Replica
	// Logged lists, in order, the registers whose values a replica passes on and does not hold.
	Logged map[placement.Replica][]placement.Register
	// links is the sum over registers of the links that one write crosses.
	links int
}

// Relay takes a valid layout in mode Tree.
func Relay(l placement.Layout) Relaying {
	r := Relaying{Logged: map[placement.Replica][]placement.Register{}}
	known := map[placement.Replica]map[placement.Replica]placement.Route{}
	routesFrom := func(replica placement.Replica) map[placement.Replica]placement.Route {
		if known[replica] == nil {
			known[replica] = l.Tracking.Routes(replica)
		}
		return known[replica]
	}
	farthest := func(from placement.Replica, among []placement.Replica) placement.Replica {
		routes := routesFrom(from)
		return slices.MaxFunc(among, func(a, b placement.Replica) int { return routes[a].Hops - routes[b].Hops })
	}
	reached := map[placement.Replica]placement.Register{}
	for _, register := range slices.Sorted(maps.Keys(l.Registers)) {
		holders := l.Registers[register]
		// In a tree, the farthest from anywhere is one end of a longest route.
		start := farthest(holders[0], holders)
		end, routes := farthest(start, holders), routesFrom(start)
		if hops := routes[end].Hops; hops > 0 && hops >= len(r.Longest) {
			r.Longest = wayBack(routes, end)
		}
		for _, holder := range holders {
			reached[holder] = register
		}
		for _, holder := range holders {
			if holder == start {
				continue
			}
			r.links++
			for at := routes[holder].Last; reached[at] != register; at = routes[at].Last {
				reached[at], r.Logged[at] = register, append(r.Logged[at], register)
				r.links++
			}
		}
	}
	return r
}

// wayBack lists the replicas from end to where the routes begin. It is nil if no route leads to end.
func wayBack(routes map[placement.Replica]placement.Route, end placement.Replica) []placement.Replica {
	if routes[end].Hops == 0 {
		return nil
	}
	way := []placement.Replica{end}
	for at := end; routes[at].Hops > 0; at = routes[at].Last {
		way = append(way, routes[at].Last)
	}
	return way
}
