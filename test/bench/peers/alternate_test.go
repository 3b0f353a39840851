//go:build linux

package peers_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/causeway-kv/causeway/internal/bench"
	"github.com/causeway-kv/causeway/test/bench/peers/report"
)

// side is one of the things that a measure compares.
type side struct {
	name string
	// cluster is nil for a side that uses only the disk.
	cluster *cluster
	run     func(ctx context.Context, d time.Duration) (figure float64, err error)
}

func (s side) measure(ctx context.Context, d time.Duration) (float64, error) {
	// etcd's client would wait for ever for a member that has died.
	ctx, cancel := context.WithTimeout(ctx, 2*d+patience)
	defer cancel()
	figure, err := s.run(ctx, d)
	if err == nil {
		return figure, nil
	}
	if s.cluster != nil {
		err = errors.Join(err, s.cluster.alive())
	}
	return 0, fmt.Errorf("%s: %w", s.name, err)
}

// warmUp runs each side briefly. The first comes last, so that it need not wait long for the others' leftovers.
func warmUp(ctx context.Context, d time.Duration, sides ...side) error {
	for _, s := range slices.Backward(sides) {
		if _, err := s.measure(ctx, d/4); err != nil {
			return fmt.Errorf("warm-up: %w", err)
		}
	}
	return nil
}

// alternate times the sides in turn, round after round, each on a quiet machine. It returns their samples.
func (l *lab) alternate(ctx context.Context, rounds int, d time.Duration, sides ...side) ([]report.Sample, error) {
	samples := make([]report.Sample, len(sides))
	for round := range rounds {
		for i, s := range sides {
			if err := l.settle(ctx, s.cluster); err != nil {
				return nil, err
			}
			figure, err := s.measure(ctx, d)
			if err != nil {
				return nil, fmt.Errorf("round %d: %w", round+1, err)
			}
			samples[i] = append(samples[i], figure)
		}
	}
	return samples, nil
}

// load is work for the generator, and the figure to take from it: throughput, or the median write's latency.
type load struct {
	bench.Workload
	callers int
	unit    report.Unit
}

func (l load) side(name string, c *cluster, callers []bench.Caller) side {
	return side{name: name, cluster: c, run: func(ctx context.Context, d time.Duration) (float64, error) {
		w := l.Workload
		// With one seed, each round would find the last one's keys in the caches.
		w.Duration, w.Seed = d, rand.Uint64()
		result, err := bench.Run(ctx, w, callers)
		if err == nil && result.Writes.Count > 0 {
			err = c.endWrites(ctx)
		}
		if l.unit == report.Milliseconds {
			return milliseconds(result.Writes.P50), err
		}
		return result.PerSecond(), err
	}}
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
