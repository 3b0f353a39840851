package placement

import (
	"cmp"
	"math"
)

// search finds the edges j→k of one block that have an augmented (i, e_jk)-loop, for one replica i.
//
// A loop is a path i, l1, …, ls = k, the edge, and a way back from j to i. Call B the registers of
// l1…l(s-1), and T those of l1…ls. The search walks only chordless paths, since a shortcut only
// shrinks B and T. It does not list ways back. It takes C, the replicas that i reaches off the path
// through client edges and registers outside T. The loop conditions then hold for j exactly when j
// and a member of C both hold some register of k that is outside B.
//
// Under a bound on the length of loops, C has only the replicas that are near enough to i.
type search struct {
	graph *ShareGraph
	// longest is the most edges that a loop may have.
	longest int
	// steps is what is left of the budget. One step is about one operation on a word of a bitset.
	steps int

	self  int
	block bitset
	// missing gives, for each k, the j whose edge j→k has no known loop yet.
	missing []bitset
	// offPath is the block without the path.
	offPath bitset
	// levels[s] describes the path up to ls, and levels[0] the path that is i alone.
	levels []level
	// limit is the greatest s of this pass, and cutShort records that it ended a path.
	limit    int
	cutShort bool
	// visited, unless it is nil, is told of each path once its loops are recorded.
	visited func(path []level)

	// Scratch space, dead between the steps of a walk.
	wayBack, unreached, crossed bitset
	queue                       []int
	// inner is C without the replicas that are just near enough, which a way back can only begin with.
	inner bitset
}

type level struct {
	// last is ls.
	last int
	// covered is T, plus the ties of other blocks.
	covered bitset
	// beside holds the replicas that would give a longer path a chord: those on the path, those next
	// to it before its last replica, and those of other blocks.
	beside bitset
}

// stepsPerItem is what handling a replica or a tie costs on top of its words.
const stepsPerItem = 4

func newSearch(g *ShareGraph, maxLoopLength int) *search {
	size := len(g.replicas)
	s := &search{
		longest: cmp.Or(maxLoopLength, math.MaxInt), inner: newBitset(size),
		graph: g, missing: newBitsets(size, size), offPath: newBitset(size), levels: make([]level, size+1),
		wayBack: newBitset(size), unreached: newBitset(size), crossed: newBitset(len(g.ties)),
	}
	for i := range s.levels {
		s.levels[i] = level{covered: newBitset(len(g.ties)), beside: newBitset(size)}
	}
	return s
}

func (s *search) spend(on bitset) { s.steps -= len(on) + stepsPerItem }

// run leaves in missing the edges of the block that self need not track. It reports false if the
// steps ran out, and missing then means nothing.
func (s *search) run(self int, block bitset) bool {
	s.start(self, block)
	return s.walk()
}

func (s *search) walk() bool {
	if s.longest <= MinLoopLength {
		return true
	}
	// Short paths find most edges, and each edge found lets the long passes skip more.
	for s.limit = 1; ; s.limit *= 2 {
		s.cutShort = false
		if !s.extend(s.self, 0) {
			return false
		}
		if !s.cutShort {
			return true
		}
	}
}

func (s *search) start(self int, block bitset) {
	g := s.graph
	s.self, s.block = self, block
	copy(s.offPath, block)
	s.offPath.remove(self)
	root := s.levels[0]
	clear(root.covered)
	clear(root.beside)
	for n := range g.replicas {
		clear(s.missing[n])
		if s.offPath.has(n) {
			copy(s.missing[n], g.shares[n])
			s.missing[n].keepOnly(s.offPath)
		} else {
			root.beside.add(n)
		}
		if !block.has(n) {
			root.covered.addAll(g.registers[n])
			root.covered.addAll(g.groups[n])
		}
	}
}

// extend visits each chordless path that continues the path of the given length that ends at last.
// It reports false if the steps ran out.
func (s *search) extend(last, length int) bool {
	g := s.graph
	before, here := s.levels[length], s.levels[length+1]
	copy(here.beside, before.beside)
	here.beside.addAll(g.adjacent[last])
	for k := range g.adjacent[last].without(before.beside) {
		s.spend(s.offPath)
		if length+1 == s.limit {
			s.cutShort = true
			if s.missing[k].empty() {
				continue
			}
		}
		if s.steps < 0 {
			return false
		}
		copy(here.covered, before.covered)
		here.covered.addAll(g.registers[k])
		s.spend(here.covered)
		s.offPath.remove(k)
		// The path and the edge leave this many for the way back.
		room := s.longest - length - 2
		s.findWayBack(here.covered, room)
		if s.closeLoops(k, before.covered); s.visited != nil {
			s.levels[length+1].last = k
			s.visited(s.levels[1 : length+2])
		}
		finished := length+1 == s.limit || room == 1 || !s.worthExtending(k, here) || s.extend(k, length+1)
		s.offPath.add(k)
		if !finished {
			return false
		}
	}
	return true
}

// findWayBack sets wayBack to C, for ways of at most so many edges.
func (s *search) findWayBack(covered bitset, room int) {
	g := s.graph
	copy(s.crossed, covered)
	copy(s.unreached, s.offPath)
	s.queue = append(s.queue[:0], s.self)
	farthest := s.queue
	for ; room > 0 && len(farthest) > 0; room-- {
		reached := len(s.queue)
		for i := 0; i < len(farthest) && !s.unreached.empty(); i++ {
			for _, ties := range [...]bitset{g.groups[farthest[i]], g.registers[farthest[i]]} {
				s.spend(ties)
				for tie := range ties.without(s.crossed) {
					s.crossed.add(tie)
					s.reach(g.ties[tie])
				}
			}
		}
		farthest = s.queue[reached:]
	}
	copy(s.wayBack, s.offPath)
	s.wayBack.removeAll(s.unreached)
	s.wayBack.add(s.self)
	copy(s.inner, s.wayBack)
	for _, n := range farthest {
		s.inner.remove(n)
	}
}

// reach moves the replicas that are still unreached to the queue.
func (s *search) reach(replicas bitset) {
	s.spend(replicas)
	s.queue = s.unreached.drain(replicas, s.queue)
}

// closeLoops records the edges into k whose loops begin with the current path.
func (s *search) closeLoops(k int, before bitset) {
	s.spend(before)
	for tie := range s.graph.registers[k].without(before) {
		holders := s.graph.ties[tie]
		s.spend(holders)
		if holders.meets(s.inner) {
			if s.missing[k].removeAll(holders); s.missing[k].empty() {
				return
			}
		} else if holders.meets(s.wayBack) {
			s.missing[k].removeCommon(holders, s.wayBack)
		}
	}
}

// worthExtending reports false only if no longer path can find a missing edge. Along a longer path
// T only grows and C only shrinks, so such an edge joins two members of C by a register outside T,
// and the path gets to its far end without passing beside the current one.
func (s *search) worthExtending(last int, here level) bool {
	g := s.graph
	copy(s.unreached, s.block)
	s.unreached.removeAll(here.beside)
	s.queue = s.queue[:0]
	s.reach(g.adjacent[last])
	for next := 0; next < len(s.queue); next++ { //nolint:intrange // The queue grows.
		k := s.queue[next]
		if s.wayBack.has(k) && s.missing[k].meets(s.wayBack) {
			s.spend(here.covered)
			for tie := range g.registers[k].without(here.covered) {
				if s.spend(g.ties[tie]); g.ties[tie].meets(s.missing[k]) {
					return true
				}
			}
		}
		s.reach(g.adjacent[k])
	}
	return false
}
