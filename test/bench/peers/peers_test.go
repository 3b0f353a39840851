//go:build linux

package peers_test

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"testing"

	"github.com/causeway-kv/causeway/test/bench/peers/report"
)

// BenchmarkPeers has a sub-benchmark for each measure. They share their stores and one table.
func BenchmarkPeers(b *testing.B) {
	// An interrupted run still deletes its data.
	ctx, stop := signal.NotifyContext(b.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	l := newLab(ctx, b)
	for _, measure := range []struct {
		name string
		take func(context.Context) ([]report.Row, error)
	}{
		{"writes", l.measureWrites},
		{"reads", l.measureReads},
		{"latency", l.measureLatency},
		{"SET", l.measureSet},
		{"GET", l.measureGet},
		{"ceiling", l.measureCeiling},
		{"YCSB", l.measureYCSB},
		{"visibility", l.measureVisibility},
	} {
		if ctx.Err() != nil {
			b.Error(context.Cause(ctx))
			break
		}
		b.Run(measure.name, func(b *testing.B) {
			var rows []report.Row
			for b.Loop() {
				var err error
				if rows, err = measure.take(ctx); err != nil {
					b.Fatal(err)
				}
			}
			l.rows = append(l.rows, rows...)
			if ratio, ok := rows[0].Ratio(); ok {
				b.ReportMetric(ratio, "ratio")
			}
		})
	}
	if len(l.rows) == 0 {
		return
	}
	l.print()
	if *chart != "" && !b.Failed() {
		svg, err := report.Chart(l.rows)
		if err == nil {
			err = os.WriteFile(*chart, svg, 0o644)
		}
		if err != nil {
			b.Fatal(err)
		}
	}
}

// print does not use the benchmark's log, which is indented and cut short.
func (l *lab) print() {
	fmt.Printf("\n%s\n", report.Table(l.rows))
	fmt.Printf("- %d servers on each side, %d callers, %d keys and %d-byte values. A figure with a range is the median of %d rounds (-duration=%v).\n",
		clusterSize, callerCount, *keyCount, valueSize, *rounds, *duration)
	fmt.Println("- etcd gives a stronger guarantee than Causeway, and Redis a weaker one.")
	for _, note := range l.notes {
		fmt.Println("-", note)
	}
	fmt.Println()
}
