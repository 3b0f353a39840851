package explain

import (
	"maps"
	"math"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// Cost is what a plan takes.
type Cost struct {
	MostCounters  int `json:"mostCounters"`
	TotalCounters int `json:"totalCounters"`
	Copies        int `json:"copies"`
	// Messages is the mean number of updates sent for one write, to two decimals, if each register is
	// written as often, and by each of its holders alike.
	Messages float64 `json:"messagesPerWrite"`
	// Hops is the longest way between two holders of a register.
	Hops int `json:"hops"`
	// Relays counts the replicas that log values of registers that they do not hold.
	Relays int `json:"relays"`
	// FalseDependencies means that an update may wait for one that it does not depend on.
	FalseDependencies bool `json:"falseDependencies"`
}

// CostOf takes a plan from Compute.
func CostOf(plan placement.Plan) Cost {
	l := plan.Layout
	var cost Cost
	cost.MostCounters, cost.TotalCounters = counters(plan)
	for _, holders := range l.Registers {
		cost.Copies += len(holders)
	}
	if l.Tracking.Mode == placement.Tree {
		relaying := Relay(l)
		cost.Messages, cost.Hops, cost.Relays = float64(relaying.links), max(len(relaying.Longest)-1, 0), len(relaying.Logged)
		// A link keeps all that crosses it in one order, and a session that moves waits for a marker in it.
		cost.FalseDependencies = cost.Hops > 1 || Roams(l)
	} else {
		cost.addDirect(l)
	}
	cost.Messages = math.Round(100*cost.Messages/float64(max(len(l.Registers), 1))) / 100
	return cost
}

// Roams reports whether any session may move.
func Roams(l placement.Layout) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(l.Groups)), func(members []placement.Replica) bool { return len(members) > 1 })
}

func counters(plan placement.Plan) (most, total int) {
	for _, graph := range plan.Graphs {
		most, total = max(most, graph.Counters), total+graph.Counters
	}
	return most, total
}

// addDirect leaves in Messages the sum over registers.
func (c *Cost) addDirect(l placement.Layout) {
	neighbours := map[placement.Replica]int{}
	if l.Tracking.Mode == placement.VectorClock {
		g := placement.NewShareGraph(l)
		for _, replica := range l.Replicas {
			neighbours[replica] = len(g.Neighbours(replica))
		}
	}
	// Sums of floats depend on their order.
	for _, register := range slices.Sorted(maps.Keys(l.Registers)) {
		holders, others, sent := l.Registers[register], len(audience(l, register))-1, 0
		if others == 0 {
			continue
		}
		for _, writer := range holders {
			sent += max(others, neighbours[writer])
		}
		c.Messages += float64(sent) / float64(len(holders))
		c.FalseDependencies = c.FalseDependencies || sent > len(holders)*(len(holders)-1)
		c.Hops = max(c.Hops, min(len(holders)-1, 1))
	}
}
