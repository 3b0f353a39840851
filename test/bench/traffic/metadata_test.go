package traffic

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/runtime/causal"
)

// stage is one part of a store's life. Its keys begin with its name and a slash.
type stage struct {
	name   string
	rate   float64
	length time.Duration
}

// BenchmarkMetadata decodes what crosses the links of 12 replicas with 60 registers placed at random.
// The stages follow each other on one new store, since the whole timestamp grows with its counts.
func BenchmarkMetadata(b *testing.B) {
	stages := []stage{
		{"new, steady", 1000, 5 * time.Second},
		{"then flat out", 0, 15 * time.Second},
		{"then steady", 1000, 5 * time.Second},
	}
	layout := scattered(12, 0)
	s := startStore(b, layout, true)
	writes := map[string]uint64{}
	for b.Loop() {
		for _, stage := range stages {
			for _, n := range s.write(stage.name+"/", stage.rate, stage.length) {
				writes[stage.name] += n
			}
		}
	}

	costs := s.costs()
	var all cost
	table := "| load | writes | counters | mean count | whole timestamp, B | changes, B | with clock, B | changes, share | with clock, share |\n" +
		"|---|---|---|---|---|---|---|---|---|\n"
	for _, stage := range stages {
		c := costs[stage.name]
		if want := writes[stage.name] * (copies - 1); c.messages != want || want == 0 {
			b.Fatalf("%s: the links carried %d updates, want %d", stage.name, c.messages, want)
		}
		all.add(c)
		table += c.row(stage.name)
	}
	fmt.Print("\n", table, all.row("all"), "\n")
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ratio(all.changes, all.messages), "changes-B/update")
	b.ReportMetric(ratio(all.changes+all.clock, all.messages), "metadata-B/update")
	b.ReportMetric(ratio(all.whole, all.messages), "timestamp-B/update")
	b.ReportMetric(100*ratio(all.changes+all.clock, all.whole), "%timestamp")
}

// costs adds up the recorded updates by the names of their stages.
func (s *store) costs() map[string]cost {
	costs, cores := map[string]cost{}, newCores(s.b, s.Layout)
	for edge, p := range s.taps {
		sender, receiver := timestamp(cores[edge.From]), timestamp(cores[edge.To])
		if !sender.Linked(edge.To) {
			continue
		}
		updates, err := p.updates()
		if err != nil {
			s.b.Fatalf("the link from %s to %s: %v", edge.From, edge.To, err)
		}
		m := newMeter(edge.From, sender, receiver)
		for _, u := range updates {
			_, c, err := m.next(causal.Message{ClockStep: u.GetClockStep(), Changes: u.GetChanges()})
			check(s.b, err)
			name, _, _ := strings.Cut(string(u.GetKey()), "/")
			c.add(costs[name])
			costs[name] = c
		}
	}
	return costs
}

func (c cost) row(name string) string {
	return fmt.Sprintf("| %s | %d | %.0f | %.0f | %.1f | %.1f | %.1f | %.1f%% | %.1f%% |\n",
		name, c.messages/(copies-1), ratio(c.counters, c.messages), ratio(c.counts, c.counters),
		ratio(c.whole, c.messages), ratio(c.changes, c.messages), ratio(c.changes+c.clock, c.messages),
		100*ratio(c.changes, c.whole), 100*ratio(c.changes+c.clock, c.whole))
}
