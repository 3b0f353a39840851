package bench_test

import (
	"testing"
	"time"

	"github.com/causeway-kv/causeway/internal/bench"
)

// near allows what a histogram may add.
func near(t *testing.T, name string, got, want time.Duration) {
	t.Helper()
	if got < want || got > want+want/100 {
		t.Errorf("%s is %v, want %v", name, got, want)
	}
}

func TestPercentilesOfKnownSamples(t *testing.T) {
	for _, unit := range []time.Duration{time.Nanosecond, time.Microsecond, time.Second} {
		// Each half alone has other percentiles than the whole.
		var halves [2]bench.Histogram
		for i := range 10_000 {
			halves[i/5000].Record(time.Duration(i+1) * unit)
		}
		var whole bench.Histogram
		whole.Merge(&halves[1])
		whole.Merge(&bench.Histogram{})
		whole.Merge(&halves[0])
		got := whole.Latencies()
		near(t, "p50", got.P50, 5000*unit)
		near(t, "p90", got.P90, 9000*unit)
		near(t, "p99", got.P99, 9900*unit)
		near(t, "p99.9", got.P999, 9990*unit)
		if got.Count != 10_000 || got.Max != 10_000*unit || got.P999 > got.Max {
			t.Errorf("got %+v for 1 to 10,000 times %v", got, unit)
		}
	}
}

func TestOneOutlierInAHundredShowsAboveP99(t *testing.T) {
	var h bench.Histogram
	for range 990 {
		h.Record(time.Millisecond)
	}
	for range 10 {
		h.Record(time.Second)
	}
	near(t, "p99", h.Latencies().P99, time.Millisecond)
	near(t, "p99.9", h.Latencies().P999, time.Second)
}

func TestNoSampleIsDropped(t *testing.T) {
	var h bench.Histogram
	if got := h.Latencies(); got != (bench.Latencies{}) {
		t.Errorf("an empty histogram has %+v", got)
	}
	h.Record(-time.Second)
	h.Record(1000 * time.Hour)
	if got := h.Latencies(); got.Count != 2 || got.P50 != 0 || got.Max != 1000*time.Hour {
		t.Errorf("got %+v", got)
	}
}
