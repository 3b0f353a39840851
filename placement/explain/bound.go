package explain

import (
	"math/big"

	"github.com/causeway-kv/causeway/placement"
)

// Shape is that of the connected part of the share graph that a replica is in.
type Shape string

// The shapes.
const (
	// Alone is a replica that shares nothing, and needs no timestamp.
	Alone Shape = "alone"
	// Full has every shared register on all its replicas. So is a pair, and a triangle on one register.
	Full Shape = "full"
	// Tree and Cycle have every shared register on two replicas.
	Tree  Shape = "tree"
	Cycle Shape = "cycle"
	// Other is a shape for which the paper has no closed form.
	Other Shape = "other"
)

// Updates is the paper's m: the most updates that one replica issues.
type Updates int64

// Bound is the paper's lower bound on one replica's timestamp.
type Bound struct {
	Shape Shape
	// Timestamps is the chromatic number of the paper's conflict graph. Stated is what the paper's closed
	// form makes of it, which for a tree or a cycle is too much: it lets a replica send m updates along
	// each of its edges, where the definition allows m in all. Both are nil for the shape Other.
	Timestamps, Stated *big.Int
}

// Bits is the least length that tells so many timestamps apart.
func Bits(timestamps *big.Int) int { return new(big.Int).Sub(timestamps, big.NewInt(1)).BitLen() }

// Bounds is for algorithms that send an update only to its register's holders, have no false dependency,
// and keep a timestamp that is a function of the causal past. So it ignores the layout's tracking, which
// gives up some of that. It ignores client groups too: they only add executions, so the bound still holds.
// For the same reason a part of the share graph is bounded as if it were the whole. m must be positive.
func Bounds(l placement.Layout, m Updates) map[placement.Replica]Bound {
	g := placement.NewShareGraph(placement.Layout{Replicas: l.Replicas, Registers: l.Registers})
	neighbours := map[placement.Replica][]placement.Replica{}
	for _, replica := range l.Replicas {
		neighbours[replica] = g.Neighbours(replica)
	}
	parts, partOf := connectedParts(l.Replicas, neighbours)
	for _, holders := range l.Registers {
		if len(holders) > 1 {
			p := partOf[holders[0]]
			p.fewestHolders, p.mostHolders = min(p.fewestHolders, len(holders)), max(p.mostHolders, len(holders))
		}
	}
	bounds := make(map[placement.Replica]Bound, len(l.Replicas))
	for _, p := range parts {
		for _, replica := range p.members {
			bounds[replica] = p.bound(replica, neighbours, int64(m))
		}
	}
	return bounds
}

// part is a connected part of the share graph.
type part struct {
	members          []placement.Replica
	edges, mostEdges int
	// These are of its shared registers.
	fewestHolders, mostHolders int
}

func connectedParts(replicas []placement.Replica, neighbours map[placement.Replica][]placement.Replica) (parts []*part, partOf map[placement.Replica]*part) {
	partOf = map[placement.Replica]*part{}
	for _, first := range replicas {
		if partOf[first] != nil {
			continue
		}
		p := &part{members: []placement.Replica{first}, fewestHolders: len(replicas)}
		parts, partOf[first] = append(parts, p), p
		for n := 0; n < len(p.members); n++ { // The list grows.
			around := neighbours[p.members[n]]
			p.edges, p.mostEdges = p.edges+len(around), max(p.mostEdges, len(around))
			for _, next := range around {
				if partOf[next] == nil {
					p.members, partOf[next] = append(p.members, next), p
				}
			}
		}
	}
	return parts, partOf
}

func (p *part) shape() Shape {
	switch size := len(p.members); {
	case size == 1:
		return Alone
	case p.fewestHolders == size:
		return Full
	case p.edges == 2*(size-1):
		return Tree
	case p.mostHolders == 2 && p.mostEdges == 2:
		return Cycle
	}
	return Other
}

// bound counts the values that the replica's counters can take in a causal past that has an update on
// every edge. Those pasts conflict with each other, and no other past conflicts with any.
func (p *part) bound(replica placement.Replica, neighbours map[placement.Replica][]placement.Replica, m int64) Bound {
	power := func(base *big.Int, exponent int) *big.Int {
		return new(big.Int).Exp(base, big.NewInt(int64(exponent)), nil)
	}
	b, size, degree := Bound{Shape: p.shape()}, len(p.members), len(neighbours[replica])
	switch b.Shape {
	case Alone:
		b.Timestamps, b.Stated = big.NewInt(1), big.NewInt(1)
	case Full:
		b.Timestamps, b.Stated = power(big.NewInt(m), size), power(big.NewInt(m), size)
	case Tree:
		// A writer with d edges has C(m, d) ways to put at least one of at most m updates on each.
		b.Timestamps, b.Stated = new(big.Int).Binomial(m, int64(degree)), power(big.NewInt(m), 2*degree)
		for _, neighbour := range neighbours[replica] {
			b.Timestamps.Mul(b.Timestamps, big.NewInt(m-int64(len(neighbours[neighbour])-1)))
		}
	case Cycle:
		b.Timestamps, b.Stated = power(new(big.Int).Binomial(m, 2), size), power(big.NewInt(m), 2*size)
	case Other:
	}
	if (b.Shape == Tree || b.Shape == Cycle) && m < int64(p.mostEdges) {
		b.Timestamps = big.NewInt(1) // No past has an update on every edge.
	}
	return b
}
