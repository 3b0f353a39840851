package redisbench_test

import (
	"testing"

	"github.com/causeway-kv/causeway/test/bench/peers/redisbench"
)

func TestOnlyAWholeResultGivesARate(t *testing.T) {
	const (
		header = `"test","rps","avg_latency_ms","min_latency_ms","p50_latency_ms","p95_latency_ms","p99_latency_ms","max_latency_ms"` + "\n"
		rest   = `,"3.512","0.800","3.231","6.111","9.023","14.847"` + "\n"
	)
	run := redisbench.Run{Command: redisbench.Set}
	if rate, err := run.PerSecond([]byte(header + `"SET","16420.36"` + rest)); rate != 16420.36 || err != nil {
		t.Errorf("got %v, %v, want 16420.36", rate, err)
	}
	for name, output := range map[string]string{
		"nothing":           "",
		"no row":            header,
		"another command":   header + `"GET","16420.36"` + rest,
		"an error reply":    header + "Error from server: NO_SPACE\n" + `"SET","16420.36"` + rest,
		"too short to time": header + `"SET","inf"` + rest,
		"no requests":       header + `"SET","0.00"` + rest,
		"other columns":     "test,p50\nSET,3.2\n",
	} {
		if rate, err := run.PerSecond([]byte(output)); err == nil {
			t.Errorf("%s: got the rate %v, want an error", name, rate)
		}
	}
}
