package bench

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// Run starts operations for the workload's duration, with one goroutine for each caller, and waits for
// those under way. It goes on after an operation fails.
//
// If ctx ends the run early, the error is its cause. Otherwise, if any operation failed, the error wraps
// the first failure. Either way the result has what was measured.
func Run(ctx context.Context, w Workload, callers []Caller) (Result, error) {
	if err := w.checkRun(callers); err != nil {
		return Result{}, err
	}
	r := &run{Workload: w, choose: w.Distribution.chooser(w.Keys)}
	tallies, timings := make([]tally, len(callers)), make([]timing, len(callers))
	r.schedule = &schedule{start: time.Now(), length: w.Duration, rate: w.Rate}
	stopReports := w.report(tallies)
	var group sync.WaitGroup
	for i, caller := range callers {
		group.Go(func() { timings[i] = r.drive(ctx, caller, w.source(running, i), &tallies[i]) })
	}
	group.Wait()
	elapsed, interruption := r.schedule.now(), context.Cause(ctx)
	stopReports()

	result := Result{Elapsed: elapsed, FirstFailure: r.firstFailure, Unsent: r.schedule.unsent(elapsed)}
	var all timing
	for i := range callers {
		all.reads.Merge(&timings[i].reads)
		all.writes.Merge(&timings[i].writes)
		all.queued.Merge(&timings[i].queued)
		result.Failed += tallies[i].failed.Load()
	}
	result.Reads, result.Writes, result.Queued = all.reads.Latencies(), all.writes.Latencies(), all.queued.Latencies()
	if interruption == nil && result.Failed > 0 {
		return result, fmt.Errorf("%d of %d operations failed, the first with: %w", result.Failed, result.Failed+result.Done(), result.FirstFailure)
	}
	return result, interruption
}

// run is what the callers of one Run share.
type run struct {
	Workload
	choose   chooser
	schedule *schedule

	failed       sync.Once
	firstFailure error
}

type timing struct{ reads, writes, queued Histogram }

// drive makes one caller's operations.
func (r *run) drive(ctx context.Context, caller Caller, source source, tally *tally) (t timing) {
	ctx, cancel := ownContext(ctx)
	defer cancel()
	timer := time.NewTimer(r.Duration)
	defer timer.Stop()
	for {
		// Making the operation is no part of its latency.
		key, read := r.Key(r.choose(source.Rand)), source.Float64() < r.Mix.Reads
		var value []byte
		if !read {
			value = source.value()
		}
		due, ok := r.schedule.next(ctx, timer)
		if !ok {
			return t
		}
		sent := due
		if r.Rate > 0 {
			sent = r.schedule.now()
		}

		var err error
		latencies := &t.reads
		if read {
			err = caller.Get(ctx, key)
		} else {
			latencies, err = &t.writes, caller.Put(ctx, key, value)
		}
		switch {
		case err == nil:
			latencies.Record(r.schedule.now() - due)
			if r.Rate > 0 {
				t.queued.Record(sent - due)
			}
			tally.done.Add(1)
		case ctx.Err() == nil: // A call that was cut short says nothing of the store.
			r.failed.Do(func() { r.firstFailure = err })
			tally.failed.Add(1)
		}
	}
}
