package placement

import "slices"

// budget bounds the work of one plan. It is not measured in time, since plans are deterministic.
type budget struct {
	// steps is shared by the searches of all replicas.
	steps int
	// edges bounds the memory of the graphs that differ from their whole blocks.
	edges int
}

// defaultBudget comes to a few seconds and 64 MiB.
var defaultBudget = budget{steps: 2_000_000_000, edges: 2 << 20}

// Compute finds each replica's timestamp graph. The problem is exponential at worst, so the work is
// bounded: a replica whose search goes past its share tracks every edge of the biconnected block in
// question, and its graph is marked as not exact. In modes VectorClock and Tree a replica tracks only
// its own edges.
func Compute(l Layout) (Plan, error) {
	left := defaultBudget
	return left.compute(l)
}

// ComputeWithin is Compute with fewer steps, for a caller that weighs many layouts, and takes from steps
// those that it spends. A plan whose graphs are all exact is the one that Compute gives.
func ComputeWithin(l Layout, steps *int) (Plan, error) {
	given := min(*steps, defaultBudget.steps)
	left := budget{steps: given, edges: defaultBudget.edges}
	plan, err := left.compute(l)
	*steps -= given - left.steps
	return plan, err
}

func (left *budget) compute(l Layout) (Plan, error) {
	if err := l.Validate(); err != nil {
		return Plan{}, err
	}
	g := NewShareGraph(l)
	p := planner{graph: g, blocks: g.blocks(), search: newSearch(g, l.Tracking.MaxLoopLength), left: left, listed: map[string]TimestampGraph{}}
	plan := Plan{Layout: l.sorted(), Graphs: make(map[Replica]TimestampGraph, len(g.replicas))}
	for n, replica := range g.replicas {
		if g.mode == Exact {
			plan.Graphs[replica] = p.timestampGraph(n)
		} else {
			plan.Graphs[replica] = p.ownEdges(n)
		}
	}
	return plan, nil
}

type planner struct {
	graph  *ShareGraph
	blocks []bitset
	search *search
	left   *budget
	// listed lets replicas that track the same edges share one list, which is most of them when
	// lists are long.
	listed map[string]TimestampGraph
}

// edgeSet gives, for each replica, the writers of its incoming edges.
type edgeSet []bitset

func (e edgeSet) key() string {
	var key []byte
	for _, writers := range e {
		key = writers.appendKey(key)
	}
	return string(key)
}

func (e edgeSet) count() int {
	total := 0
	for _, writers := range e {
		total += writers.count()
	}
	return total
}

// timestampGraph must be called for each replica in turn: each gets an even share of the steps that
// those before it left.
func (p *planner) timestampGraph(self int) TimestampGraph {
	g, size := p.graph, len(p.graph.replicas)
	share := p.left.steps / (size - self)
	p.search.steps = share

	whole, tracked := edgeSet(newBitsets(size, size)), edgeSet(newBitsets(size, size))
	writers := newBitset(size)
	exact := true
	for _, block := range p.blocks {
		if !block.has(self) {
			continue
		}
		// A block of two replicas has no edge but those of self.
		searched := block.count() > 2
		if searched && !p.search.run(self, block) {
			searched, exact = false, false
		}
		for k := range block.all() {
			copy(writers, g.shares[k])
			writers.keepOnly(block)
			whole[k].addAll(writers)
			if searched {
				writers.removeAll(p.search.missing[k])
			}
			tracked[k].addAll(writers)
		}
	}
	p.left.steps -= share - p.search.steps

	if _, listed := p.listed[tracked.key()]; !listed && tracked.count() < whole.count() {
		if tracked.count() <= p.left.edges {
			p.left.edges -= tracked.count()
		} else {
			tracked, exact = whole, false
		}
	}
	graph := p.list(tracked)
	graph.Replica, graph.Exact = g.replicas[self], exact
	return graph
}

func (p *planner) ownEdges(self int) TimestampGraph {
	g, size := p.graph, len(p.graph.replicas)
	tracked := edgeSet(newBitsets(size, size))
	copy(tracked[self], g.shares[self])
	for n := range g.shares[self].all() {
		tracked[n].add(self)
	}
	graph := p.list(tracked)
	graph.Replica, graph.Exact = g.replicas[self], true
	return graph
}

func (p *planner) list(edges edgeSet) TimestampGraph {
	key := edges.key()
	if graph, ok := p.listed[key]; ok {
		return graph
	}
	g, size := p.graph, len(p.graph.replicas)
	graph := TimestampGraph{Edges: make([]Edge, 0, edges.count())}
	counters := newBitset(size * size)
	for from := range size {
		for to := range g.shares[from].all() {
			if edges[to].has(from) {
				graph.Edges = append(graph.Edges, Edge{From: g.replicas[from], To: g.replicas[to]})
				counters.add(int(g.counters[from*size+to]))
			}
		}
	}
	graph.Counters = counters.count()
	p.listed[key] = graph
	return graph
}

// sorted returns a copy whose lists are in order of name.
func (l Layout) sorted() Layout {
	sorted := Layout{Replicas: slices.Sorted(slices.Values(l.Replicas)), Registers: sortedLists(l.Registers), Tracking: l.Tracking.Fit(l, nil)}
	if len(l.Groups) > 0 { // An empty map would not survive JSON.
		sorted.Groups = sortedLists(l.Groups)
	}
	return sorted
}

func sortedLists[Name comparable](lists map[Name][]Replica) map[Name][]Replica {
	sorted := make(map[Name][]Replica, len(lists))
	for name, list := range lists {
		sorted[name] = slices.Sorted(slices.Values(list))
	}
	return sorted
}
