package bench

import "time"

// Result is what a run measured. An operation that failed is in Failed, and in no other figure.
type Result struct {
	// Elapsed lasts until the last operation has ended.
	Elapsed time.Duration
	// In an open loop, Reads and Writes are timed from when they were due.
	Reads, Writes Latencies

	Failed       int64
	FirstFailure error

	// Queued is the part of an open loop's latencies from when an operation was due until it was sent:
	// the wait for a free caller, and for the generator's own timer.
	Queued Latencies
	// Unsent counts the operations of an open loop that were due, and still without a caller at the end.
	Unsent int64
}

// Done is the number of operations that succeeded.
func (r Result) Done() int64 { return r.Reads.Count + r.Writes.Count }

// PerSecond is the throughput of the operations that succeeded.
func (r Result) PerSecond() float64 { return perSecond(r.Done(), r.Elapsed) }

// RateReached reports whether 99% of the operations that came due succeeded. If not, an open loop's
// latencies tell more of the length of the run than of the store.
func (r Result) RateReached() bool { return 99*(r.Unsent+r.Failed) <= r.Done() }

func perSecond(count int64, elapsed time.Duration) float64 {
	if elapsed <= 0 {
		return 0
	}
	return float64(count) / elapsed.Seconds()
}
