package placement

import (
	"fmt"
	"maps"
	"math/big"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func edgesFrom(g *ShareGraph, writer Replica) (edges []Edge) {
	for _, to := range g.Neighbours(writer) {
		edges = append(edges, Edge{writer, to})
	}
	return edges
}

func TestRelations(t *testing.T) {
	for name, c := range map[string]struct {
		x, y, z []Replica
		want    Relation
	}{
		"the paper's example": {[]Replica{"j", "k1", "k4"}, []Replica{"j", "k2", "k4"}, []Replica{"j", "k3", "k4"}, Relation{4, 1, []Multiple{{1, 1}, {2, 1}, {3, 1}}}},
		"a difference":        {[]Replica{"j", "k1", "k2"}, []Replica{"j", "k1", "k3"}, []Replica{"j", "k1", "k4"}, Relation{4, 1, []Multiple{{1, 1}, {2, -1}, {3, -1}}}},
		"a half":              {[]Replica{"j", "k1", "k2", "k4"}, []Replica{"j", "k2", "k3", "k4"}, []Replica{"j", "k1", "k3", "k4"}, Relation{4, 2, []Multiple{{1, 1}, {2, 1}, {3, 1}}}},
	} {
		g := NewShareGraph(Layout{Replicas: []Replica{"j", "k1", "k2", "k3", "k4"}, Registers: map[Register][]Replica{"x": c.x, "y": c.y, "z": c.z}})
		if got, rank := g.Relations(g.Counters(edgesFrom(g, "j"))); rank != 3 || !reflect.DeepEqual(got, []Relation{c.want}) {
			t.Errorf("%s: got %v and rank %d, want %v and rank 3", name, got, rank, c.want)
		}
	}
}

// rankOf is plain elimination, in fractions.
func rankOf(rows [][]*big.Rat) (rank int) {
	for i, row := range rows {
		pivot := slices.IndexFunc(row, func(x *big.Rat) bool { return x.Sign() != 0 })
		if pivot < 0 {
			continue
		}
		rank++
		for _, below := range rows[i+1:] {
			factor := new(big.Rat).Quo(below[pivot], row[pivot])
			for j := range below {
				below[j].Sub(below[j], new(big.Rat).Mul(factor, row[j]))
			}
		}
	}
	return rank
}

func TestRelationsHoldOfLabelsAndLeaveTheRank(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := Layout{Replicas: replicaNames(9), Registers: map[Register][]Replica{}}
		for i := range rapid.IntRange(1, 6).Draw(t, "registers") {
			l.Registers[Register(fmt.Sprint("x", i))] = rapid.Permutation(l.Replicas).Draw(t, "holders")[:rapid.IntRange(2, 7).Draw(t, "size")]
		}
		g, registers := NewShareGraph(l), slices.Sorted(maps.Keys(l.Registers))
		counts := func(counter CounterID, register Register) int64 {
			if slices.Contains(label(l, l.Replicas[counter/9], l.Replicas[counter%9]), register) {
				return 1
			}
			return 0
		}
		var all []CounterID
		want := 0
		for _, writer := range l.Replicas {
			var rows [][]*big.Rat
			for _, counter := range g.Counters(edgesFrom(g, writer)) {
				var row []*big.Rat
				for _, register := range registers {
					row = append(row, big.NewRat(counts(counter, register), 1))
				}
				all, rows = append(all, counter), append(rows, row)
			}
			want += rankOf(rows)
		}
		relations, rank := g.Relations(all)
		if rank != want || len(relations) != len(all)-rank {
			t.Fatalf("%d counters have rank %d and %d relations, want rank %d", len(all), rank, len(relations), want)
		}
		for _, relation := range relations {
			for _, register := range registers {
				sum := -relation.Divisor * counts(relation.Counter, register)
				for _, term := range relation.Terms {
					sum += term.Factor * counts(term.Counter, register)
				}
				if sum != 0 {
					t.Fatalf("%v does not hold of a write to %s", relation, register)
				}
			}
		}
	})
}
