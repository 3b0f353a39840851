package traffic

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/placement"
)

const (
	// hop is what every link adds each way, and slowHop what one of them does in the last stage.
	hop, slowHop = 10 * time.Millisecond, 200 * time.Millisecond
	// A store is aged first, since tokens grow with their counts.
	agingWrites = 20_000
	probeRate   = 100
	probeLength = 10 * time.Second
)

type setting struct {
	name     string
	tracking placement.Tracking
}

// BenchmarkModes runs one load under each way of tracking, on the same placements.
func BenchmarkModes(b *testing.B) {
	var tables string
	for _, p := range []struct {
		name   string
		layout placement.Layout
		// loops is a bound that ignores some.
		loops int
	}{{"ring", ring(8), 7}, {"random", scattered(12, 0), 3}, {"overlapping", overlapping(12, 6), 3}} {
		tables += fmt.Sprintf("\n%s: %d replicas, %d registers\n\n", p.name, len(p.layout.Replicas), len(p.layout.Registers)) +
			"| setting | counters | token, B | messages | traffic, B | median delay | p99 delay | p99 beside a slow link |\n|---|--:|--:|--:|--:|--:|--:|--:|\n"
		for _, s := range []setting{
			{"Exact", placement.Tracking{}},
			{"compression", placement.Tracking{Compress: true}},
			{"witnesses", placement.Tracking{Witnesses: halfWitnessed(p.layout)}},
			{"VectorClock", placement.Tracking{Mode: placement.VectorClock}},
			{"Tree", placement.Tracking{Mode: placement.Tree}},
			{fmt.Sprint("maxLoopLength=", p.loops), placement.Tracking{MaxLoopLength: p.loops}},
		} {
			b.Run(p.name+"/"+s.name, func(b *testing.B) {
				layout := p.layout
				layout.Tracking = s.tracking.Fit(layout, nil)
				tables += fmt.Sprintf("| %s | %s |\n", s.name, measureMode(b, layout))
			})
		}
	}
	fmt.Println(tables)
}

// halfWitnessed names every replica for half of the registers. Fit takes the holders out.
func halfWitnessed(layout placement.Layout) map[placement.Register][]placement.Replica {
	witnesses := map[placement.Register][]placement.Replica{}
	for i := range len(layout.Registers) / 2 {
		witnesses[registerName(i)] = layout.Replicas
	}
	return witnesses
}

func measureMode(b *testing.B, layout placement.Layout) (cells string) {
	plan, err := placement.Compute(layout)
	check(b, err)
	s := startStore(b, layout, true)
	s.age(agingWrites)
	var counters, tokens spread
	for _, name := range layout.Replicas {
		counters.add(float64(plan.Graphs[name].Counters))
		tokens.add(float64(len(s.token(name))))
	}
	for _, p := range s.taps {
		p.delay.Store(int64(hop))
	}

	var steady, slowed probed
	var messages, bytes uint64
	for b.Loop() {
		messagesBefore, bytesBefore := s.carried()
		steady = s.probe("steady/", placement.Edge{})
		messagesAfter, bytesAfter := s.carried()
		messages, bytes = messagesAfter-messagesBefore, bytesAfter-bytesBefore

		slow := spareLink(b, layout)
		s.taps[slow].delay.Store(int64(slowHop))
		slowed = s.probe("slowed/", slow)
	}
	milliseconds := func(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(counters.mean(), "counters")
	b.ReportMetric(ratio(messages, steady.writes), "messages/write")
	b.ReportMetric(ratio(bytes, steady.writes), "B/write")
	b.ReportMetric(milliseconds(steady.delays.P50), "median-ms")
	return fmt.Sprintf("%v | %.0f | %.1f | %.0f | %.0f ms | %.0f ms | %.0f ms", counters, tokens.mean(), ratio(messages, steady.writes), ratio(bytes, steady.writes),
		milliseconds(steady.delays.P50), milliseconds(steady.delays.P99), milliseconds(slowed.delays.P99))
}

// spareLink is the same for every setting: one that the planner's tree does without. It leaves the first
// replica, for the furthest that shares no register with it if there is one.
func spareLink(t testing.TB, layout placement.Layout) placement.Edge {
	layout = layout.Untracked()
	from, graph := layout.Replicas[0], placement.NewShareGraph(layout)
	routes := placement.Tracking{Mode: placement.Tree}.Fit(layout, nil).Routes(from)
	rank := func(to placement.Replica) int {
		if slices.Contains(graph.Neighbours(from), to) {
			return routes[to].Hops
		}
		return len(layout.Replicas) + routes[to].Hops
	}
	to := slices.MaxFunc(layout.Replicas[1:], func(a, b placement.Replica) int { return rank(a) - rank(b) })
	if routes[to].Hops < 2 {
		t.Fatalf("the tree joins %s to %s, so that link is not spare", from, to)
	}
	return placement.Edge{From: from, To: to}
}

// carried is the updates and all the bytes that have crossed links, with those for relays and witnesses.
func (s *store) carried() (messages, bytes uint64) {
	for edge, p := range s.taps {
		forth, _ := p.forth.seen()
		back, _ := p.back.seen()
		if forth == 0 {
			continue
		}
		updates, err := p.updates()
		if err != nil {
			s.b.Fatalf("the link from %s to %s: %v", edge.From, edge.To, err)
		}
		messages, bytes = messages+uint64(len(updates)), bytes+forth+back
	}
	return messages, bytes
}
