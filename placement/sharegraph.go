package placement

import (
	"maps"
	"slices"
)

// ShareGraph joins the replicas that hold a register in common. It is safe for concurrent use.
type ShareGraph struct {
	// replicas is sorted. Everything below refers to a replica by its number in it.
	replicas []Replica
	number   map[Replica]int
	// A tie is a set of two or more replicas that can all pass a dependency to each other: the
	// holders of a register or the members of a client group. Registers with the same holders are
	// one tie, since no loop condition and no label tells them apart.
	ties []bitset
	// registers and groups give each replica's ties of either kind.
	registers, groups []bitset
	// shares gives each replica's neighbours. adjacent adds the client edges, and so is the paper's
	// augmented share graph.
	shares, adjacent []bitset
	// counters holds the counter of edge j→k at j*R + k.
	counters []CounterID
}

// NewShareGraph builds the share graph of a layout, which must be valid.
func NewShareGraph(l Layout) *ShareGraph {
	size := len(l.Replicas)
	g := &ShareGraph{replicas: slices.Sorted(slices.Values(l.Replicas)), number: make(map[Replica]int, size)}
	for n, replica := range g.replicas {
		g.number[replica] = n
	}
	registerTies := distinctSets(l.Registers, g.number)
	g.ties = slices.Concat(registerTies, distinctSets(l.Groups, g.number))

	g.registers, g.groups = newBitsets(size, len(g.ties)), newBitsets(size, len(g.ties))
	g.shares, g.adjacent = newBitsets(size, size), newBitsets(size, size)
	for tie, members := range g.ties {
		for n := range members.all() {
			g.adjacent[n].addAll(members)
			if tie < len(registerTies) {
				g.registers[n].add(tie)
				g.shares[n].addAll(members)
			} else {
				g.groups[n].add(tie)
			}
		}
	}
	for n := range size {
		g.shares[n].remove(n)
		g.adjacent[n].remove(n)
	}
	g.numberCounters()
	return g
}

// distinctSets returns the different sets of two or more replicas among the lists.
func distinctSets[Name ~string](lists map[Name][]Replica, number map[Replica]int) []bitset {
	var sets []bitset
	seen := map[string]bool{}
	for _, name := range slices.Sorted(maps.Keys(lists)) {
		set := newBitset(len(number))
		for _, replica := range lists[name] {
			set.add(number[replica])
		}
		if key := string(set.appendKey(nil)); set.count() > 1 && !seen[key] {
			seen[key] = true
			sets = append(sets, set)
		}
	}
	return sets
}

// numberCounters follows the rule given at CounterID.
func (g *ShareGraph) numberCounters() {
	size := len(g.replicas)
	g.counters = make([]CounterID, size*size)
	label := newBitset(len(g.ties))
	var key []byte
	for from := range size {
		byLabel := map[string]CounterID{}
		for to := range g.shares[from].all() {
			copy(label, g.registers[from])
			label.keepOnly(g.registers[to])
			key = label.appendKey(key[:0])
			id, ok := byLabel[string(key)]
			if !ok {
				id = CounterID(from*size + to)
				byLabel[string(key)] = id
			}
			g.counters[from*size+to] = id
		}
	}
}

// Neighbours lists the replicas that share a register with r, in order of name.
func (g *ShareGraph) Neighbours(r Replica) []Replica {
	n, ok := g.number[r]
	if !ok {
		return nil
	}
	var neighbours []Replica
	for other := range g.shares[n].all() {
		neighbours = append(neighbours, g.replicas[other])
	}
	return neighbours
}

// Counter returns the counter of an edge, or false if the edge is not in the share graph.
func (g *ShareGraph) Counter(e Edge) (CounterID, bool) {
	from, knownFrom := g.number[e.From]
	to, knownTo := g.number[e.To]
	if !knownFrom || !knownTo || !g.shares[from].has(to) {
		return 0, false
	}
	return g.counters[from*len(g.replicas)+to], true
}

// blocks returns the replicas of each biconnected block of the augmented share graph. A simple loop
// lies within one block, and so does a tie.
func (g *ShareGraph) blocks() []bitset {
	size := len(g.replicas)
	var (
		blocks []bitset
		stack  []int
		depth  = make([]int, size) // 0 until visited
		visit  func(n, level int) (low int)
	)
	visit = func(n, level int) int {
		depth[n] = level
		low := level
		stack = append(stack, n)
		for next := range g.adjacent[n].all() {
			if depth[next] != 0 {
				low = min(low, depth[next])
				continue
			}
			start := len(stack)
			reach := visit(next, level+1)
			low = min(low, reach)
			if reach >= level {
				block := newBitset(size)
				block.add(n)
				for _, member := range stack[start:] {
					block.add(member)
				}
				blocks, stack = append(blocks, block), stack[:start]
			}
		}
		return low
	}
	for n := range size {
		if depth[n] == 0 {
			visit(n, 1)
		}
	}
	return blocks
}
