//go:build linux

package peers_test

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/internal/bench"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/test/bench/peers/report"
)

const (
	probePrefix = "probe-"
	probeEvery  = 4 * time.Millisecond
	lastProbe   = probePrefix + "last"
)

func (l *lab) measureVisibility(ctx context.Context) (rows []report.Row, _ error) {
	ours, err := l.causeway()
	if err != nil {
		return nil, err
	}
	writers := ours.side("the load", load{workload(bench.Writes), callerCount, report.PerSecond}, 1)
	for _, state := range []struct {
		name   string
		loaded bool
	}{{"idle", false}, {fmt.Sprint(callerCount, " writers"), true}} {
		if err := l.settle(ctx, ours.cluster); err != nil {
			return nil, err
		}
		tasks, ctx := errgroup.WithContext(ctx)
		if state.loaded {
			tasks.Go(func() error {
				_, err := writers.measure(ctx, *duration)
				return err
			})
		}
		var delays bench.Latencies
		tasks.Go(func() (err error) {
			delays, err = ours.probeVisibility(ctx, *duration)
			return err
		})
		if err := tasks.Wait(); err != nil {
			return nil, err
		}
		ours.lastWrite = time.Now()
		measure := "delay until visible elsewhere, " + state.name
		l.note("The %s, is from %d writes.", measure, delays.Count)
		rows = append(rows,
			report.Row{Measure: measure + ", median", Unit: report.Milliseconds, Causeway: report.Sample{milliseconds(delays.P50)}},
			report.Row{Measure: measure + ", p99", Unit: report.Milliseconds, Causeway: report.Sample{milliseconds(delays.P99)}})
	}
	return rows, nil
}

// probeVisibility writes at one replica and watches another. A delay lasts from a write's acknowledgement
// until the watch returns it, and is zero if the watch was first. No write waits for the one before to be
// seen, which would hide a stall.
func (s *causeway) probeVisibility(ctx context.Context, d time.Duration) (bench.Latencies, error) {
	ctx, cancel := context.WithTimeout(ctx, d+patience)
	defer cancel()
	// On the load's connection, acknowledgements would queue, and the delays look shorter.
	own, err := client.New(s.replicas[0].config)
	if err != nil {
		return bench.Latencies{}, err
	}
	defer own.Close()
	tasks, ctx := errgroup.WithContext(ctx)
	watch, err := s.replicas[1].client.NewSession().Watch(ctx, client.WatchQuery{Registers: []placement.Register{register}, Prefix: probePrefix})
	if err != nil {
		return bench.Latencies{}, err
	}
	defer watch.Close()

	acknowledged, seen := map[string]time.Time{}, map[string]time.Time{}
	tasks.Go(func() error {
		for seen[lastProbe].IsZero() {
			change, err := watch.Next()
			if err != nil {
				return err
			}
			seen[change.Key.Name] = time.Now()
		}
		return nil
	})
	tasks.Go(func() error {
		session, value, pace := own.NewSession(), make([]byte, valueSize), time.Tick(probeEvery)
		for end := time.Now().Add(d); time.Now().Before(end); <-pace {
			key := fmt.Sprint(probePrefix, len(acknowledged))
			if err := session.Put(ctx, register, key, value); err != nil {
				return err
			}
			acknowledged[key] = time.Now()
		}
		return session.Put(ctx, register, lastProbe, value)
	})
	if err := tasks.Wait(); err != nil {
		return bench.Latencies{}, err
	}
	var delays bench.Histogram
	for key, at := range acknowledged {
		if seen[key].IsZero() {
			return bench.Latencies{}, fmt.Errorf("the watch skipped key %q", key)
		}
		delays.Record(max(0, seen[key].Sub(at)))
	}
	return delays.Latencies(), nil
}
