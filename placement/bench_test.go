package placement

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

// scattered puts each register on random replicas, no more than window apart around a circle.
func scattered(replicas, registers, copies, window int) Layout {
	random := rand.New(rand.NewPCG(1, 2))
	l := Layout{Replicas: replicaNames(replicas), Registers: map[Register][]Replica{}}
	for i := range registers {
		name, start := Register(fmt.Sprint("x", i)), random.IntN(replicas)
		for _, offset := range random.Perm(window)[:copies] {
			l.Registers[name] = append(l.Registers[name], l.Replicas[(start+offset)%replicas])
		}
	}
	return l
}

func BenchmarkCompute(b *testing.B) {
	roaming := scattered(256, 4096, 3, 256)
	roaming.Groups = map[Group][]Replica{"all": roaming.Replicas}
	for _, c := range []struct {
		name   string
		layout Layout
	}{
		{"clique-16-rings-16", cliqueWithRings(16, 16)},
		{"256x4096-placed", mustReplan(b, Request{Replicas: inZones(64, 64, 64, 64), Registers: demands("x", 4096, 3)}, Layout{})},
		{"256x4096-random", scattered(256, 4096, 3, 256)},
		{"256x4096-random-one-group", roaming},
		{"256x4096-random-128-copies", scattered(256, 4096, 128, 256)},
		{"256x4096-nearby", scattered(256, 4096, 4, 12)},
		{"256x300-random", scattered(256, 300, 3, 256)},
	} {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			var plan Plan
			for b.Loop() {
				plan = mustCompute(b, c.layout, defaultBudget)
			}
			exact := 0
			for _, graph := range plan.Graphs {
				if graph.Exact {
					exact++
				}
			}
			b.ReportMetric(100*float64(exact)/float64(len(plan.Graphs)), "%exact")
		})
	}
}

func BenchmarkReplan(b *testing.B) {
	request := func(copies int, sites ...int) Request {
		return Request{Replicas: inZones(sites...), Registers: demands("x", 4096, copies)}
	}
	full, random := request(3, 64, 64, 64, 64), rand.New(rand.NewPCG(1, 2))
	tangled := Layout{Registers: map[Register][]Replica{}}
	picky := request(3, 64, 64, 64, 64)
	for i, site := range full.Replicas {
		tangled.Replicas, picky.Replicas[i].Labels = append(tangled.Replicas, site.Name), map[string]string{"id": fmt.Sprint(i)}
	}
	for i, demand := range full.Registers {
		for _, n := range random.Perm(250)[:3] {
			tangled.Registers[demand.Name] = append(tangled.Registers[demand.Name], tangled.Replicas[n])
		}
		picky.Registers[i].Selector = Selector{{Key: "id", Not: true, Values: []string{fmt.Sprint(i % 256), fmt.Sprint(i / 256)}}}
	}
	for _, c := range []struct {
		name    string
		request Request
		from    Layout
	}{
		{"new", full, Layout{}},
		{"doubled", full, mustReplan(b, request(3, 32, 32, 32, 32), Layout{})},
		{"from-random", full, tangled},
		{"own-selectors", picky, Layout{}},
		{"100-copies", request(100, 64, 64, 64, 64), Layout{}},
	} {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				mustReplan(b, c.request, c.from)
			}
		})
	}
}

func BenchmarkNewShareGraph(b *testing.B) {
	l := scattered(256, 4096, 3, 256)
	for b.Loop() {
		NewShareGraph(l)
	}
}
