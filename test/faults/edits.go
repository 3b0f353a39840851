package faults

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

// The store has between fewestReplicas and all of names, and always has these registers and groups.
var (
	names     = []placement.Replica{"a", "b", "c", "d", "e", "f"}
	registers = []placement.Register{"r0", "r1", "r2", "r3", "r4", "r5"}
	groups    = []placement.Group{"g0", "g1", "g2"}
)

const fewestReplicas = 4

// firstRequest is a ring, so that causes travel the long way round, with one register that the planner
// places. No group has every replica: its client edges would make each track everything.
func firstRequest() placement.Request {
	request := placement.Request{Groups: map[placement.Group][]placement.Replica{"g0": {"a", "b", "c"}, "g1": {"c", "e"}, "g2": {"b", "d"}}}
	ring := names[:5]
	for i, name := range ring {
		request.Replicas = append(request.Replicas, placement.Site{Name: name})
		request.Registers = append(request.Registers, placement.Demand{Name: registers[i], Replicas: []placement.Replica{name, ring[(i+1)%len(ring)]}})
	}
	request.Registers = append(request.Registers, placement.Demand{Name: registers[len(ring)], Copies: 3})
	return request
}

// edit changes a request and says how, or says nothing if it does not apply. It replaces the lists
// of replicas that it changes, and leaves every register at least two holders.
type edit func(*placement.Request, *rand.Rand) string

// rebalancing makes a fault of an edit. Now and then the next edit comes in the middle of it.
func rebalancing(change edit) inject {
	return func(ctx context.Context, f *fault) error {
		var what string
		f.manager.want(func(wish *rebalance.Wish) {
			r := &wish.Request
			r.Replicas, r.Registers, r.Groups = slices.Clone(r.Replicas), slices.Clone(r.Registers), maps.Clone(r.Groups)
			what = change(r, f.rand)
		})
		if what == "" {
			return errMissed
		}
		f.logf("%s", what)
		if f.rand.IntN(4) == 0 {
			return nil
		}
		return f.await(ctx, "the rebalance", f.steady)
	}
}

func sites(request *placement.Request) (present []placement.Replica) {
	for _, site := range request.Replicas {
		present = append(present, site.Name)
	}
	return present
}

func without(list []placement.Replica, unwanted ...placement.Replica) []placement.Replica {
	return slices.DeleteFunc(slices.Clone(list), func(name placement.Replica) bool { return slices.Contains(unwanted, name) })
}

// swap puts another of the request's replicas in the place of one in a list.
func swap(request *placement.Request, random *rand.Rand, list []placement.Replica, out placement.Replica) []placement.Replica {
	if !slices.Contains(list, out) {
		return list
	}
	return append(without(list, out), pick(random, without(sites(request), list...)))
}

// pinned picks a register that lists its holders.
func pinned(request *placement.Request, random *rand.Rand) *placement.Demand {
	return &request.Registers[random.IntN(len(request.Registers)-1)]
}

func moveRegister(request *placement.Request, random *rand.Rand) string {
	demand := pinned(request, random)
	demand.Replicas = swap(request, random, demand.Replicas, pick(random, demand.Replicas))
	return fmt.Sprintf("%s to %v", demand.Name, demand.Replicas)
}

func changeCopies(request *placement.Request, _ *rand.Rand) string {
	demand := &request.Registers[len(request.Registers)-1]
	demand.Copies = 2 + 3 - demand.Copies
	return fmt.Sprintf("%s to %d", demand.Name, demand.Copies)
}

func changeGroup(request *placement.Request, random *rand.Rand) string {
	group := pick(random, groups)
	request.Groups[group] = swap(request, random, request.Groups[group], pick(random, request.Groups[group]))
	return fmt.Sprintf("%s to %v", group, request.Groups[group])
}

// changeTracking keeps the guarantee, and favours the tree, in which most is different.
func changeTracking(request *placement.Request, random *rand.Rand) string {
	choices := []placement.Tracking{{}, {Compress: true}, {Mode: placement.VectorClock}, {Mode: placement.Tree}, {Mode: placement.Tree}, {Mode: placement.Tree}}
	request.Tracking = pick(random, slices.DeleteFunc(choices, request.Tracking.Equal))
	return fmt.Sprintf("to %s, compressed: %t", request.Tracking.Mode, request.Tracking.Compress)
}

func addReplica(request *placement.Request, random *rand.Rand) string {
	free := without(names, sites(request)...)
	if len(free) == 0 {
		return ""
	}
	name := pick(random, free)
	request.Replicas = append(request.Replicas, placement.Site{Name: name})
	demand, group := pinned(request, random), pick(random, groups)
	demand.Replicas = append(without(demand.Replicas, pick(random, demand.Replicas)), name)
	request.Groups[group] = append(without(request.Groups[group], pick(random, request.Groups[group])), name)
	return fmt.Sprintf("%s, with %s and in %s", name, demand.Name, group)
}

func removeReplica(request *placement.Request, random *rand.Rand) string {
	if len(request.Replicas) == fewestReplicas {
		return ""
	}
	name := pick(random, sites(request))
	request.Replicas = slices.DeleteFunc(request.Replicas, func(site placement.Site) bool { return site.Name == name })
	for i, demand := range request.Registers {
		request.Registers[i].Replicas = swap(request, random, demand.Replicas, name)
	}
	for _, group := range groups {
		request.Groups[group] = swap(request, random, request.Groups[group], name)
	}
	return string(name)
}
