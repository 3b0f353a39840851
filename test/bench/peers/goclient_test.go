//go:build linux

package peers_test

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/causeway-kv/causeway/internal/bench"
	"github.com/causeway-kv/causeway/test/bench/peers/report"
)

func (l *lab) measureWrites(ctx context.Context) ([]report.Row, error) {
	rows, err := l.againstEtcd(ctx, "writes, Go client", 8, load{workload(bench.Writes), callerCount, report.PerSecond}, *duration, *extras)
	if err == nil {
		l.writes = rows[0].Causeway
	}
	return rows, err
}

func (l *lab) measureReads(ctx context.Context) ([]report.Row, error) {
	return l.againstEtcd(ctx, "reads, Go client", 5, load{workload(bench.C), callerCount, report.PerSecond}, *duration, *extras)
}

func (l *lab) measureLatency(ctx context.Context) ([]report.Row, error) {
	return l.againstEtcd(ctx, "one caller's median write", 0.5, load{workload(bench.Writes), 1, report.Milliseconds}, *duration/2, false)
}

// againstEtcd gives the same load to one replica of Causeway and to etcd. The extras take their turns in the
// same rounds.
func (l *lab) againstEtcd(ctx context.Context, measure string, goal float64, work load, d time.Duration, withExtras bool) ([]report.Row, error) {
	ours, err := l.causeway()
	if err != nil {
		return nil, err
	}
	var spread, secure []side
	if withExtras {
		withTLS, err := l.causewayTLS()
		if err != nil {
			return nil, err
		}
		spread = []side{ours.side("Causeway, all replicas", work, clusterSize)}
		secure = []side{withTLS.side("Causeway with TLS", work, 1)}
	}
	theirs, err := l.bestOfEtcd(ctx, measure, work, d)
	if err != nil {
		return nil, err
	}
	sides := slices.Concat([]side{ours.side("Causeway", work, 1)}, spread, []side{theirs}, secure)
	if err := warmUp(ctx, d, sides...); err != nil {
		return nil, err
	}
	samples, err := l.alternate(ctx, *rounds, d, sides...)
	if err != nil {
		return nil, err
	}
	ofEtcd := samples[1+len(spread)]
	rows := []report.Row{{Measure: measure, Unit: work.unit, Causeway: samples[0], Against: theirs.name, Other: ofEtcd, Goal: goal}}
	if withExtras {
		rows = append(rows,
			report.Row{Measure: measure + ", at all replicas", Unit: work.unit, Causeway: samples[1], Against: theirs.name, Other: ofEtcd},
			report.Row{Measure: measure + ", with TLS", Unit: work.unit, Causeway: samples[3], Against: "Causeway without", Other: samples[0]})
	}
	return rows, nil
}

// bestOfEtcd tries etcd's arrangements twice each, and returns the one with the best figure.
func (l *lab) bestOfEtcd(ctx context.Context, measure string, work load, d time.Duration) (side, error) {
	e, err := l.etcd()
	if err != nil {
		return side{}, err
	}
	sides := e.arrangements(work)
	samples, err := l.alternate(ctx, 2, d/8, sides...)
	if err != nil {
		return side{}, fmt.Errorf("warm-up: %w", err)
	}
	best := make([]float64, len(sides))
	for i, tries := range samples {
		best[i] = tries[0]
		if work.unit.Better(tries[1], tries[0]) {
			best[i] = tries[1]
		}
	}
	l.note("Warm-up of %s: %s gave %s, and %s gave %s.", measure, sides[0].name, work.unit.Format(best[0]), sides[1].name, work.unit.Format(best[1]))
	if work.unit.Better(best[1], best[0]) {
		return sides[1], nil
	}
	return sides[0], nil
}

func (l *lab) measureYCSB(ctx context.Context) (rows []report.Row, _ error) {
	ours, err := l.causeway()
	if err != nil {
		return nil, err
	}
	// The mixes that write less come first, so that none pays for the checkpoint of a heavier one.
	for _, mix := range []struct {
		name string
		bench.Mix
	}{{"C", bench.C}, {"B", bench.B}, {"A", bench.A}} {
		work := load{workload(mix.Mix), callerCount, report.PerSecond}
		work.Distribution = bench.Zipf
		samples, err := l.alternate(ctx, 1, *duration/2, ours.side("YCSB "+mix.name, work, 1))
		if err != nil {
			return nil, err
		}
		measure := fmt.Sprintf("YCSB %s (%.0f%% reads), Zipf keys", mix.name, 100*mix.Reads)
		rows = append(rows, report.Row{Measure: measure, Unit: work.unit, Causeway: samples[0]})
	}
	return rows, nil
}
