//go:build linux

package growth_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/internal/bench"
)

// burst is enough updates to fill one write buffer while the one before it is being checkpointed.
const burst = 50_000

// BenchmarkKeys grows one store from each size to the next.
func BenchmarkKeys(b *testing.B) {
	s := startStore(b, *replicaCount, 1)
	compare(b, "keys", keyCounts, func(b *testing.B, c column, keys int) {
		s.b = b
		s.measureAt(c, keys)
	})
}

// BenchmarkRegisters deals the same keys out to more and more registers.
func BenchmarkRegisters(b *testing.B) {
	if most := slices.Max(registerCounts); *registerKeys < most {
		b.Fatalf("%d keys would leave some of %d registers empty: raise -register-keys", *registerKeys, most)
	}
	compare(b, "registers", registerCounts, func(b *testing.B, c column, registers int) {
		startStore(b, *replicaCount, registers).measureAt(c, *registerKeys)
	})
}

// measureAt grows the store to a number of keys, and takes the figures that should not depend on it.
func (s *store) measureAt(c column, keys int) {
	s.grow(keys)
	s.awaitCheckpoints()

	// The first touch of each page costs a fault, and a large store has more pages than a run has reads.
	c.add("reads a second, before the pages are mapped", "first-reads/s", s.run(bench.C, callers, s.replicas, *figureTime).PerSecond())
	s.listAll()

	before := s.cpu()
	reads := s.run(bench.C, callers, s.replicas, *figureTime)
	c.add("reads a second", "reads/s", reads.PerSecond())
	c.add("read p99, ms", "read-p99-ms", ms(reads.Reads.P99))
	c.add("CPU for a read, all replicas, µs", "read-cpu-µs", (s.cpu()-before).Seconds()*1e6/float64(reads.Done()))

	// Writes are not paid for until every replica has them in its state file.
	before = s.cpu()
	writes := s.run(bench.Writes, callers, s.replicas, *figureTime)
	lag := timed(s.awaitDelivery)
	s.awaitCheckpoints()
	c.add("writes a second", "writes/s", writes.PerSecond())
	c.add("write p99, ms", "write-p99-ms", ms(writes.Writes.P99))
	c.add("CPU for a write, all replicas, µs", "write-cpu-µs", (s.cpu()-before).Seconds()*1e6/float64(writes.Done()))
	c.add("from the last write until all have it, ms", "lag-ms", ms(lag))

	c.add("restart with nothing unflushed, ms", "clean-restart-ms", ms(s.medianRestart()))
	s.writeBatches(burst, func(int) int { return rand.N(keys) })
	c.add("restart straight after heavy writes, ms", "busy-restart-ms", ms(s.restart()))
	s.awaitDelivery()
	c.add("peak memory, MiB", "memory-MiB", s.peakMemory()...)
	c.add("on disk, MiB", "disk-MiB", s.diskSizes()...)
}

// BenchmarkBacklog cuts the last replica off from the others while the first takes writes. The keys
// stay the same, so only the log grows.
func BenchmarkBacklog(b *testing.B) {
	compare(b, "updates", backlogs, func(b *testing.B, c column, updates int) {
		s := startStore(b, max(*replicaCount, 2), 1)
		writer, absent := s.replicas[:1], s.replicas[len(s.replicas)-1]
		medianWrite := func() float64 {
			s.awaitCheckpoints()
			return ms(s.run(bench.Writes, 1, writer, *figureTime).Writes.P50)
		}
		s.grow(*hotKeys)
		c.add("one caller's median write before, ms", "before-p50-ms", medianWrite())
		s.awaitDelivery()
		s.peakMemory()

		for _, other := range s.replicas[:len(s.replicas)-1] {
			s.Cut(other.name, absent.name)
		}
		s.overwrite(updates)
		s.awaitCheckpoints()
		c.add("restart with the backlog and nothing unflushed, ms", "restart-ms", ms(s.medianRestart()))
		writes := s.run(bench.Writes, callers, writer, *figureTime)
		c.add("writes a second with the backlog", "writes/s", writes.PerSecond())
		c.add("write p99 with the backlog, ms", "write-p99-ms", ms(writes.Writes.P99))
		c.add("peak memory with the backlog, MiB", "backlog-memory-MiB", s.peakMemory()...)

		backlog, peak := s.backlogFor(absent), s.diskSizes()
		if want := uint64(updates) + uint64(writes.Done()); backlog < want {
			b.Fatalf("replica %q missed %d updates, and the backlog for it is %d", absent.name, want, backlog)
		}
		catchUp := timed(func() {
			s.Heal()
			s.awaitDelivery()
		})
		c.add("backlog on healing, with the timed writes", "backlog", float64(backlog))
		c.add("time to catch up, s", "catch-up-s", catchUp.Seconds())
		c.add("updates caught up a second", "caught-up/s", float64(backlog)/catchUp.Seconds())
		c.add("peak memory while catching up, MiB", "catch-up-memory-MiB", s.peakMemory()...)
		for i, size := range s.diskSizes() {
			peak[i] = max(peak[i], size)
		}

		s.outliveLogs()
		c.add("one caller's median write after truncation, ms", "after-p50-ms", medianWrite())
		c.add("on disk with the whole backlog, MiB", "peak-disk-MiB", peak...)
		c.add("on disk after truncation, MiB", "after-disk-MiB", s.diskSizes()...)
	})
}

// BenchmarkOverwrites shows whether the files stop growing when the keys do.
func BenchmarkOverwrites(b *testing.B) {
	once(b)
	s, results := startStore(b, *replicaCount, 1), newTable("overwrites for")
	defer results.print()
	s.grow(*hotKeys)
	var written int64
	for quarter := range 4 {
		elapsed := (*overwriteTime * time.Duration(quarter+1) / 4).String()
		c := results.column(b, elapsed, elapsed+"-")
		written += s.run(bench.Writes, callers, s.replicas, *overwriteTime/4).Done()
		c.add("writes so far", "writes", float64(written))
		c.add("on disk, MiB", "disk-MiB", s.diskSizes()...)
		c.add("peak memory, MiB", "memory-MiB", s.peakMemory()...)
	}
}

// compare runs a benchmark for each size, and prints their figures side by side.
func compare(b *testing.B, what string, counts sizes, measure func(b *testing.B, c column, size int)) {
	results := newTable(what)
	defer results.print()
	for _, size := range counts {
		passed := b.Run(fmt.Sprint(what, "=", size), func(b *testing.B) {
			once(b)
			measure(b, results.column(b, thousands(size), ""), size)
		})
		if !passed {
			return
		}
	}
}

// once is for a benchmark that times its own parts, and so has no use for b.N.
func once(b *testing.B) {
	if b.N > 1 {
		b.Fatal("this benchmark runs once: pass -benchtime 1x")
	}
	b.ReportMetric(0, "ns/op")
}

func timed(do func()) time.Duration {
	began := time.Now()
	do()
	return time.Since(began)
}

func ms(d time.Duration) float64 { return d.Seconds() * 1000 }
