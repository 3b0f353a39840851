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
	// fellows are the other neighbours that hold some register together with this one and us.
	fellows []*neighbour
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
	// listed is the counters that messages carry. Only in a tree are there others.
	listed []placement.CounterID
	// share and relations are set if the plan compresses.
	share     *placement.ShareGraph
	relations []placement.Relation
	// tree is set in that mode. bypassing marks the view whose neighbours are the other holders.
	tree      *tree
	bypassing bool
}

// NewTopology arranges the edges that self tracks under a valid plan, which need not include it.
func NewTopology(plan placement.EpochPlan, self placement.Replica, edges []placement.Edge) (*Topology, error) {
	t := &Topology{
		plan:      plan,
		servers:   sync.OnceValue(plan.Servers),
		learning:  map[placement.Register]placement.Learner{},
		self:      self,
		slots:     map[placement.CounterID]slot{},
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
		if _, ok := share.Counter(edge); !ok {
			return nil, fmt.Errorf("the timestamp graph has edge %s→%s, but those replicas share no register", edge.From, edge.To)
		}
	}
	t.listed = share.Counters(edges)
	t.track(t.listed)
	if plan.Layout.Tracking.Mode == placement.Tree {
		return t, t.arrangeTree(share)
	}
	if err := t.connect(share, 0); err != nil {
		return nil, err
	}
	t.arrangeRegisters()
	if plan.Layout.Tracking.Compress {
		t.share = share
		t.relations, _ = share.Relations(t.listed)
	}
	return t, nil
}

// track gives slots to counters, which are in order and later than all before.
func (t *Topology) track(counters []placement.CounterID) {
	for _, counter := range counters {
		t.slots[counter] = slot(len(t.counters))
		t.counters, t.roles = append(t.counters, counter), append(t.roles, carried)
	}
}

// connect finds the neighbours in a graph, whose counters are tracked with the given offset.
func (t *Topology) connect(share *placement.ShareGraph, offset placement.CounterID) error {
	t.byName = map[placement.Replica]*neighbour{}
	for i, name := range share.Neighbours(t.self) {
		inCounter, _ := share.Counter(placement.Edge{From: name, To: t.self})
		outCounter, _ := share.Counter(placement.Edge{From: t.self, To: name})
		in, tracksIn := t.slots[inCounter+offset]
		out, tracksOut := t.slots[outCounter+offset]
		if !tracksIn || !tracksOut {
			return fmt.Errorf("the timestamp graph of replica %q lacks an edge to or from its neighbour %q", t.self, name)
		}
		t.roles[in], t.roles[out] = incoming, outgoing
		n := &neighbour{name: name, index: i, in: in, out: out}
		t.neighbours, t.byName[name] = append(t.neighbours, n), n
	}
	return nil
}

func (t *Topology) arrangeRegisters() {
	// Registers with the same replicas share one entry, which keeps large stores cheap to start.
	alike := map[string]heldRegister{}
	together := make([]bool, len(t.neighbours)*len(t.neighbours))
	tracking := t.plan.Layout.Tracking
	for register, holders := range t.plan.Layout.Registers {
		if !slices.Contains(holders, t.self) {
			continue
		}
		signature := fmt.Sprintf("%q %q", holders, tracking.Witnesses[register])
		held, seen := alike[signature]
		if !seen {
			held = t.newHeldRegister(holders, tracking.Witnesses[register])
			for _, a := range held.holders {
				for _, b := range held.holders {
					together[a.index*len(t.neighbours)+b.index] = a != b
				}
			}
			alike[signature] = held
		}
		t.registers[register] = held
	}
	for _, a := range t.neighbours {
		for _, b := range t.neighbours {
			if together[a.index*len(t.neighbours)+b.index] {
				a.fellows = append(a.fellows, b)
			}
		}
	}
}

func (t *Topology) newHeldRegister(holders, witnesses []placement.Replica) heldRegister {
	held := heldRegister{holders: map[placement.Replica]*neighbour{}}
	for _, name := range holders {
		if n := t.byName[name]; n != nil {
			held.holders[name], held.advances = n, append(held.advances, n.out)
		}
	}
	// In mode VectorClock the other witnesses have the same counter as these.
	for _, name := range witnesses {
		held.advances = append(held.advances, t.byName[name].out)
	}
	slices.Sort(held.advances)
	held.advances = slices.Compact(held.advances)
	return held
}

// Plan is the epoch's plan. The caller must not change it.
func (t *Topology) Plan() placement.EpochPlan { return t.plan }

// Included reports whether the plan includes this replica.
func (t *Topology) Included() bool { return t.included }

// Servers lists the holders of a register that the plan does not have as learners.
func (t *Topology) Servers(register placement.Register) []placement.Replica {
	return t.servers()[register]
}

// Counters lists those of the timestamp in order. The caller must not change the list.
func (t *Topology) Counters() []placement.CounterID { return t.listed }

// Neighbours lists the replicas that this one has links with, in order of name.
func (t *Topology) Neighbours() []placement.Replica {
	names := make([]placement.Replica, len(t.neighbours))
	for i, n := range t.neighbours {
		names[i] = n.name
	}
	return names
}

// IsNeighbour reports whether the peer has a link with this replica. Every function of this
// package that takes a peer requires one that does.
func (t *Topology) IsNeighbour(peer placement.Replica) bool { return t.byName[peer] != nil }

// Holds reports whether this replica holds a register, if only as a learner.
func (t *Topology) Holds(register placement.Register) bool {
	_, ok := t.registers[register]
	return ok
}

func (t *Topology) link(peer placement.Replica) Link { return Link{t.plan.Epoch, peer, t.bypassing} }

func (t *Topology) shares(peer placement.Replica, register placement.Register) bool {
	return t.registers[register].holders[peer] != nil
}
