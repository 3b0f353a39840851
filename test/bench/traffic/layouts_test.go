package traffic

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

const (
	copies = 3
	// held is the number of registers on a replica, so 12 replicas have 60.
	held = 15
	// epoch is that of a new store.
	epoch placement.Epoch = 1
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func registerName(i int) placement.Register { return placement.Register(fmt.Sprintf("x%03d", i)) }

func emptyLayout(replicas int) placement.Layout {
	layout := placement.Layout{Registers: map[placement.Register][]placement.Replica{}}
	for i := range replicas {
		layout.Replicas = append(layout.Replicas, placement.Replica(fmt.Sprintf("r%02d", i)))
	}
	return layout
}

func addRegister(layout placement.Layout, holders []int) {
	name := registerName(len(layout.Registers))
	for _, i := range slices.Sorted(slices.Values(holders)) {
		layout.Registers[name] = append(layout.Registers[name], layout.Replicas[i])
	}
}

// scattered draws each register's holders by themselves, so replicas hold their share only on average.
func scattered(replicas int, seed uint64) placement.Layout {
	layout, random := emptyLayout(replicas), rand.New(rand.NewPCG(seed, 0))
	for range replicas * held / copies {
		addRegister(layout, random.Perm(replicas)[:copies])
	}
	return layout
}

// ring shares one register between each replica and the next.
func ring(replicas int) placement.Layout {
	layout := emptyLayout(replicas)
	for i := range replicas {
		addRegister(layout, []int{i, (i + 1) % replicas})
	}
	return layout
}

// overlapping has few registers, each on half of the replicas. A replica then has more neighbours than registers,
// which makes some counters follow from others.
func overlapping(replicas, registers int) placement.Layout {
	layout, random := emptyLayout(replicas), rand.New(rand.NewPCG(1, 0))
	for range registers {
		addRegister(layout, random.Perm(replicas)[:replicas/2])
	}
	return layout
}

// dealt is random too, but gives every replica exactly its share.
func dealt(_ testing.TB, replicas int) placement.Layout {
	layout, random := emptyLayout(replicas), rand.New(rand.NewPCG(1, 0))
	for range held {
		for holders := range slices.Chunk(random.Perm(replicas), copies) {
			addRegister(layout, holders)
		}
	}
	return layout
}

// planned is the planner's choice, with as many zones as copies.
func planned(t testing.TB, replicas int) placement.Layout {
	var request placement.Request
	for i, name := range emptyLayout(replicas).Replicas {
		request.Replicas = append(request.Replicas, placement.Site{Name: name, Zone: placement.Zone(fmt.Sprint("zone", i%copies))})
	}
	for i := range replicas * held / copies {
		request.Registers = append(request.Registers, placement.Demand{Name: registerName(i), Copies: copies})
	}
	layout, err := placement.Replan(request, placement.Layout{})
	check(t, err)
	return layout
}

// seat is a register at one of its holders.
type seat struct {
	register placement.Register
	holder   placement.Replica
}

func seats(layout placement.Layout) (all []seat) {
	for _, register := range slices.Sorted(maps.Keys(layout.Registers)) {
		for _, holder := range layout.Registers[register] {
			all = append(all, seat{register, holder})
		}
	}
	return all
}

// newCores gives each replica's core as it is in a new store.
func newCores(t testing.TB, layout placement.Layout) map[placement.Replica]*causal.Core {
	plan, err := placement.Compute(layout)
	check(t, err)
	cores := map[placement.Replica]*causal.Core{}
	for _, name := range layout.Replicas {
		topology, err := causal.NewTopology(placement.EpochPlan{Epoch: epoch, Layout: layout}, name, plan.Graphs[name].Edges)
		check(t, err)
		cores[name], err = causal.NewCore([]*causal.Topology{topology}, causal.Saved{})
		check(t, err)
	}
	return cores
}

func timestamp(core *causal.Core) causal.Timestamp {
	current, _ := core.State().At(epoch)
	return current
}
