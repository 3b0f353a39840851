package causal

import (
	"fmt"
	"slices"
	"sync"

	"github.com/causeway-kv/causeway/placement"
)

// slot is a counter's index among those that this replica tracks, which are in order of CounterID.
type slot int

// role is what a tracked counter is to this replica.
type role uint8

const (
	carried  role = iota // counts updates between two other replicas, and is only passed on
	incoming             // counts updates that this replica applies
	outgoing             // counts updates that this replica writes
)

type neighbour struct {
	name    placement.Replica
	index   int
	in, out slot
	// witnesses are the other neighbours that hold some register together with this one and us.
	witnesses []*neighbour
}

type heldRegister struct {
	// holders are the other replicas that hold it.
	holders map[placement.Replica]*neighbour
	// advances lists, in order, the outgoing counters whose label has the register.
	advances []slot
}

// Topology is one replica's part in one epoch, arranged for look-up. It never changes, so goroutines
// may share it.
type Topology struct {
	plan       placement.EpochPlan
	included   bool
	servers    func() map[placement.Register][]placement.Replica
	learning   map[placement.Register]placement.Learner
	self       placement.Replica
	counters   []placement.CounterID
	slots      map[placement.CounterID]slot
	roles      []role
	neighbours []*neighbour
	byName     map[placement.Replica]*neighbour
	registers  map[placement.Register]heldRegister
}

// NewTopology arranges the edges that self tracks under a valid plan, which need not include it.
func NewTopology(plan placement.EpochPlan, self placement.Replica, edges []placement.Edge) (*Topology, error) {
	t := &Topology{
		plan:      plan,
		servers:   sync.OnceValue(plan.Servers),
		learning:  map[placement.Register]placement.Learner{},
		self:      self,
		slots:     map[placement.CounterID]slot{},
		byName:    map[placement.Replica]*neighbour{},
		registers: map[placement.Register]heldRegister{},
	}
	if t.included = plan.Includes(self); !t.included {
		return t, nil
	}
	for _, learner := range plan.Learners {
		if learner.Replica == self {
			t.learning[learner.Register] = learner
		}
	}
	share := placement.NewShareGraph(plan.Layout)
	for _, edge := range edges {
		counter, ok := share.Counter(edge)
		if !ok {
			return nil, fmt.Errorf("the timestamp graph has edge %s→%s, but those replicas share no register", edge.From, edge.To)
		}
		t.counters = append(t.counters, counter)
	}
	slices.Sort(t.counters)
	t.counters = slices.Clip(slices.Compact(t.counters))
	for i, counter := range t.counters {
		t.slots[counter] = slot(i)
	}

	t.roles = make([]role, len(t.counters))
	for i, name := range share.Neighbours(self) {
		inCounter, _ := share.Counter(placement.Edge{From: name, To: self})
		outCounter, _ := share.Counter(placement.Edge{From: self, To: name})
		in, tracksIn := t.slots[inCounter]
		out, tracksOut := t.slots[outCounter]
		if !tracksIn || !tracksOut {
			return nil, fmt.Errorf("the timestamp graph of replica %q lacks an edge to or from its neighbour %q", self, name)
		}
		t.roles[in], t.roles[out] = incoming, outgoing
		n := &neighbour{name: name, index: i, in: in, out: out}
		t.neighbours, t.byName[name] = append(t.neighbours, n), n
	}
	t.arrangeRegisters(plan.Layout)
	return t, nil
}

func (t *Topology) arrangeRegisters(layout placement.Layout) {
	// Registers with the same holders share one entry, which keeps large stores cheap to start.
	alike := map[string]heldRegister{}
	together := make([]bool, len(t.neighbours)*len(t.neighbours))
	for register, holders := range layout.Registers {
		if !slices.Contains(holders, t.self) {
			continue
		}
		signature := fmt.Sprintf("%q", holders)
		held, seen := alike[signature]
		if !seen {
			held.holders = map[placement.Replica]*neighbour{}
			var others []*neighbour
			for _, name := range holders {
				if n := t.byName[name]; n != nil {
					held.holders[name], held.advances, others = n, append(held.advances, n.out), append(others, n)
				}
			}
			slices.Sort(held.advances)
			held.advances = slices.Compact(held.advances)
			for _, a := range others {
				for _, b := range others {
					if pair := a.index*len(t.neighbours) + b.index; a != b && !together[pair] {
						together[pair], a.witnesses = true, append(a.witnesses, b)
					}
				}
			}
			alike[signature] = held
		}
		t.registers[register] = held
	}
}

// Plan is the epoch's plan. The caller must not change it.
func (t *Topology) Plan() placement.EpochPlan { return t.plan }

// Included reports whether the plan includes this replica.
func (t *Topology) Included() bool { return t.included }

// Servers lists the holders of a register that the plan does not have as learners.
func (t *Topology) Servers(register placement.Register) []placement.Replica {
	return t.servers()[register]
}

// Counters lists the tracked counters in order. The caller must not change the list.
func (t *Topology) Counters() []placement.CounterID { return t.counters }

// Neighbours lists the replicas that share a register with this one, in order of name.
func (t *Topology) Neighbours() []placement.Replica {
	names := make([]placement.Replica, len(t.neighbours))
	for i, n := range t.neighbours {
		names[i] = n.name
	}
	return names
}

// IsNeighbour reports whether the peer shares a register with this replica. Every function of this
// package that takes a peer requires one that does.
func (t *Topology) IsNeighbour(peer placement.Replica) bool { return t.byName[peer] != nil }

// Holds reports whether this replica holds a register, if only as a learner.
func (t *Topology) Holds(register placement.Register) bool {
	_, ok := t.registers[register]
	return ok
}

func (t *Topology) shares(peer placement.Replica, register placement.Register) bool {
	return t.registers[register].holders[peer] != nil
}
