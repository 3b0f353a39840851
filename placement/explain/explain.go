// Package explain owns what can be said about a plan beyond the plan itself: what other algorithms would
// keep, how little any could keep, and what would make its timestamps smaller. It does no I/O, bounds its
// work in steps, and gives equal outputs for equal inputs.
//
// "The paper" is Zhuolun Xiang and Nitin H. Vaidya, "Partially Replicated Causally Consistent Shared
// Memory: Lower Bounds and An Algorithm".
package explain

import (
	"fmt"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// A team is two or more replicas, by their places in the layout's list, and the names that list just them.
type team[Name ~string] struct {
	members []int
	names   []Name
}

func numbered(replicas []placement.Replica) map[placement.Replica]int {
	number := make(map[placement.Replica]int, len(replicas))
	for n, replica := range replicas {
		number[replica] = n
	}
	return number
}

// teams is in order of first name.
func teams[Name ~string](lists map[Name][]placement.Replica, number map[placement.Replica]int) []team[Name] {
	var all []team[Name]
	place := map[string]int{}
	for _, name := range slices.Sorted(maps.Keys(lists)) {
		if len(lists[name]) < 2 {
			continue
		}
		members := make([]int, len(lists[name]))
		for i, replica := range lists[name] {
			members[i] = number[replica]
		}
		slices.Sort(members)
		key := fmt.Sprint(members)
		if _, seen := place[key]; !seen {
			place[key], all = len(all), append(all, team[Name]{members: members})
		}
		all[place[key]].names = append(all[place[key]].names, name)
	}
	return all
}

// audience lists the holders of a register, and then its witnesses.
func audience(l placement.Layout, register placement.Register) []placement.Replica {
	return slices.Concat(l.Registers[register], l.Tracking.Witnesses[register])
}
