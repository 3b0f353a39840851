package main

import (
	"fmt"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// shape is a member of the paper's family: a clique of an even size, and half as many rings, each of which
// shares one edge with it.
type shape struct{ clique, ring int }

// layout puts that many registers on the whole clique, and one on each other edge of a ring.
func (s shape) layout(shared int) placement.Layout {
	l := placement.Layout{Registers: map[placement.Register][]placement.Replica{}}
	for i := range s.clique {
		l.Replicas = append(l.Replicas, placement.Replica(fmt.Sprint("clique-", i)))
	}
	clique := slices.Clone(l.Replicas)
	for i := range shared {
		l.Registers[placement.Register(fmt.Sprint("shared-", i))] = clique
	}
	for ends := range slices.Chunk(clique, 2) {
		path := []placement.Replica{ends[0]}
		for range s.ring - 2 {
			next := placement.Replica(fmt.Sprint("ring-", len(l.Replicas)))
			path, l.Replicas = append(path, next), append(l.Replicas, next)
		}
		path = append(path, ends[1])
		for i := range len(path) - 1 {
			l.Registers[placement.Register("after-"+path[i])] = path[i : i+2]
		}
	}
	return l
}

// fixedSizes are those that the paper holds one size at while it varies the other.
var fixedSizes = []int{4, 8, 16}

// variedSizes stop where the largest shape has 256 replicas, as many as a store can.
var variedSizes = []int{4, 6, 8, 10, 12, 14, 16, 20, 24, 28, 32}

// sweep varies one size and fixes the other.
type sweep struct {
	varied, fixed string
	shape         func(varied, fixed int) shape
}

var (
	byRing   = sweep{"ring", "clique", func(varied, fixed int) shape { return shape{clique: fixed, ring: varied} }}
	byClique = sweep{"clique", "ring", func(varied, fixed int) shape { return shape{clique: varied, ring: fixed} }}
)
