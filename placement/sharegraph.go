package placement

import (
	"maps"
	"slices"
	"sync"
)

// ShareGraph joins the replicas that send each other updates. In mode Exact those are the ones that hold
// or witness a register in common. It is safe for concurrent use.
type ShareGraph struct {
	mode Mode
	// replicas is sorted. Everything below refers to a replica by its number in it.
	replicas []Replica
	number   map[Replica]int
	// A tie is a set of two or more replicas that can all pass a dependency to each other: the
	// holders and witnesses of a register, or the members of a client group. Registers with the same
	// replicas are one tie, since no loop condition and no label tells them apart.
	ties []bitset
	// registers and groups give each replica's ties of either kind.
	registers, groups []bitset
	// shares gives each replica's neighbours. adjacent adds the client edges, and so is the paper's
	// augmented share graph.
	shares, adjacent []bitset
	// counters holds the counter of edge j→k at j*R + k.
	counters []CounterID

	mu      sync.Mutex
	related map[relatedKey]related
}

// NewShareGraph builds the share graph of a layout, which must be valid.
func NewShareGraph(l Layout) *ShareGraph {
	size := len(l.Replicas)
	g := &ShareGraph{mode: l.Tracking.Mode, replicas: slices.Sorted(slices.Values(l.Replicas)), related: map[relatedKey]related{}}
	g.number = numbered(g.replicas)
	registerTies := distinctSets(l.audiences(), g.number)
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
	switch g.mode {
	case Exact:
	case VectorClock:
		g.joinBlocks()
	case Tree:
		g.shares = newBitsets(size, size)
		for _, link := range l.Tracking.Tree {
			a, b := g.number[link[0]], g.number[link[1]]
			g.shares[a].add(b)
			g.shares[b].add(a)
		}
	}
	g.numberCounters()
	return g
}

func numbered(replicas []Replica) map[Replica]int {
	number := make(map[Replica]int, len(replicas))
	for n, replica := range replicas {
		number[replica] = n
	}
	return number
}

// joinBlocks makes neighbours of all replicas that lie on a loop together. A dependency can leave such a
// block and come back only through one replica, so the counters of its own writers are all that it needs.
func (g *ShareGraph) joinBlocks() {
	for _, block := range g.blocks() {
		members := slices.Collect(block.all())
		if slices.ContainsFunc(members, func(n int) bool { return g.shares[n].meets(block) }) {
			for _, n := range members {
				g.shares[n].addAll(block)
				g.shares[n].remove(n)
			}
		}
	}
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
			if g.mode == Exact {
				key = label.appendKey(key[:0])
			}
			id, ok := byLabel[string(key)]
			if !ok || g.mode == Tree {
				id = CounterID(from*size + to)
				byLabel[string(key)] = id
			}
			g.counters[from*size+to] = id
		}
	}
}

// Neighbours lists the replicas that are joined to r, in order of name.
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

// Counters lists, in order, the distinct counters of those of some edges that are in the graph.
func (g *ShareGraph) Counters(edges []Edge) (counters []CounterID) {
	for _, edge := range edges {
		if counter, ok := g.Counter(edge); ok {
			counters = append(counters, counter)
		}
	}
	slices.Sort(counters)
	return slices.Clip(slices.Compact(counters))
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
