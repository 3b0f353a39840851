package bench

import (
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

// Latencies sums up some durations. Max is exact, and a percentile is at most 1% too high.
type Latencies struct {
	Count                    int64
	P50, P90, P99, P999, Max time.Duration
}

// longest is where percentiles stop.
const longest = 24 * time.Hour

// Histogram collects durations in constant space. Its zero value is empty. It is for one goroutine.
type Histogram struct {
	counts *hdrhistogram.Histogram
	max    time.Duration
}

func (h *Histogram) prepare() {
	if h.counts == nil {
		h.counts = hdrhistogram.New(1, int64(longest), 2)
	}
}

// Record adds a duration. A negative one counts as zero.
func (h *Histogram) Record(d time.Duration) {
	h.prepare()
	h.max = max(h.max, d)
	_ = h.counts.RecordValue(int64(min(max(d, 0), longest))) // It fails only out of that range.
}

// Merge adds the durations of another histogram.
func (h *Histogram) Merge(other *Histogram) {
	if other.counts != nil {
		h.prepare()
		h.max = max(h.max, other.max)
		h.counts.Merge(other.counts)
	}
}

// Latencies sums up what has been recorded.
func (h *Histogram) Latencies() Latencies {
	if h.counts == nil {
		return Latencies{}
	}
	at := func(percentile float64) time.Duration {
		return min(time.Duration(h.counts.ValueAtPercentile(percentile)), h.max)
	}
	return Latencies{Count: h.counts.TotalCount(), P50: at(50), P90: at(90), P99: at(99), P999: at(99.9), Max: h.max}
}
