package traffic

import (
	"fmt"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/placement"
)

// Every register takes registerRate writes a second, so each of its holders makes four in the time.
const (
	registerRate = 1.5
	growthLength = 8 * time.Second
)

// BenchmarkTraffic gives every replica the same registers' worth of writes, in stores of different sizes.
func BenchmarkTraffic(b *testing.B) {
	var rows string
	for _, p := range []struct {
		name   string
		layout func(testing.TB, int) placement.Layout
		sizes  []int
	}{
		{"planned", planned, []int{3, 12, 48}},
		// Three replicas can be placed in only one way.
		{"random", dealt, []int{12, 48}},
	} {
		for _, size := range p.sizes {
			b.Run(fmt.Sprintf("placement=%s/replicas=%d", p.name, size), func(b *testing.B) {
				rows += fmt.Sprintf("| %s | %d | %s |\n", p.name, size, measureTraffic(b, p.layout(b, size)))
			})
		}
	}
	fmt.Print("\nEach figure is of one replica: the mean, and the maximum in brackets.\n\n",
		"| placement | replicas | neighbours | counters | updates held/s | in, B/s | out, B/s | in, B/update | out, B/update |\n",
		"|---|---|---|---|---|---|---|---|---|\n", rows, "\n")
}

// usage is the bytes that one replica has had from its peers and sent to them.
type usage struct{ in, out uint64 }

func (s *store) traffic() map[placement.Replica]usage {
	all := map[placement.Replica]usage{}
	for edge, p := range s.taps {
		forth, _ := p.forth.seen()
		back, _ := p.back.seen()
		all[edge.From] = usage{all[edge.From].in + back, all[edge.From].out + forth}
		all[edge.To] = usage{all[edge.To].in + forth, all[edge.To].out + back}
	}
	return all
}

func measureTraffic(b *testing.B, layout placement.Layout) (cells string) {
	s := startStore(b, layout, false)
	before, written := s.traffic(), map[placement.Register]uint64{}
	for b.Loop() {
		for register, n := range s.write("", registerRate*float64(len(layout.Registers)), growthLength) {
			written[register] += n
		}
	}
	after, seconds := s.traffic(), b.Elapsed().Seconds()

	var neighbours, counters, updateRate, inRate, outRate, inEach, outEach spread
	for name, core := range newCores(b, layout) {
		var registers, updates uint64
		for register := range layout.Registers {
			if layout.Holds(name, register) {
				registers, updates = registers+1, updates+written[register]
			}
		}
		if registers != held || updates == 0 {
			b.Fatalf("%s holds %d registers with %d updates, want %d with some", name, registers, updates, held)
		}
		in, out, topology := after[name].in-before[name].in, after[name].out-before[name].out, timestamp(core).Topology()
		neighbours.add(float64(len(topology.Neighbours())))
		counters.add(float64(len(topology.Counters())))
		updateRate.add(float64(updates) / seconds)
		inRate.add(float64(in) / seconds)
		outRate.add(float64(out) / seconds)
		inEach.add(ratio(in, updates))
		outEach.add(ratio(out, updates))
	}
	b.ReportMetric(0, "ns/op")
	for unit, figure := range map[string]spread{
		"counters": counters, "in-B/s": inRate, "out-B/s": outRate, "in-B/update": inEach, "out-B/update": outEach,
	} {
		b.ReportMetric(figure.mean(), unit)
		b.ReportMetric(figure.most, "max-"+unit)
	}
	return fmt.Sprintf("%v | %v | %v | %v | %v | %v | %v", neighbours, counters, updateRate, inRate, outRate, inEach, outEach)
}

// spread is one figure over all replicas.
type spread struct{ n, sum, most float64 }

func (s *spread) add(x float64) { s.n, s.sum, s.most = s.n+1, s.sum+x, max(s.most, x) }
func (s spread) mean() float64  { return s.sum / s.n }
func (s spread) String() string { return fmt.Sprintf("%.0f (%.0f)", s.mean(), s.most) }
