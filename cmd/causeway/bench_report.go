package main

import (
	"bytes"
	"errors"
	"fmt"
	"text/tabwriter"
	"time"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/internal/bench"
	"github.com/causeway-kv/causeway/placement"
)

type benchReport struct {
	Register     placement.Register `json:"register"`
	Mix          string             `json:"mix"`
	Distribution bench.Distribution `json:"distribution"`
	Keys         int                `json:"keys"`
	ValueSize    int                `json:"valueSize"`
	Callers      int                `json:"callers"`
	Copies       int                `json:"copies"`

	Seconds      float64         `json:"seconds"`
	Interrupted  bool            `json:"interrupted"`
	Operations   int64           `json:"operations"`
	PerSecond    float64         `json:"perSecond"`
	Reads        latencyReport   `json:"reads,omitzero"`
	Writes       latencyReport   `json:"writes,omitzero"`
	Failed       int64           `json:"failed"`
	FirstFailure *failure        `json:"firstFailure,omitempty"`
	OpenLoop     *openLoopReport `json:"openLoop,omitempty"`
}

type openLoopReport struct {
	Rate    float64       `json:"rate"`
	Reached bool          `json:"reached"`
	Unsent  int64         `json:"unsent"`
	Queued  latencyReport `json:"queued,omitzero"`
}

type latencyReport struct {
	Count int64   `json:"count"`
	P50   float64 `json:"p50Ms"`
	P90   float64 `json:"p90Ms"`
	P99   float64 `json:"p99Ms"`
	P999  float64 `json:"p999Ms"`
	Max   float64 `json:"maxMs"`
}

type cleanupReport struct {
	Register placement.Register `json:"register"`
	Deleted  int64              `json:"deleted"`
}

func reportLatencies(l bench.Latencies) latencyReport {
	ms := func(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
	return latencyReport{l.Count, ms(l.P50), ms(l.P90), ms(l.P99), ms(l.P999), ms(l.Max)}
}

func (b *benchmark) report(result bench.Result, interrupted bool) benchReport {
	w := b.workload
	r := benchReport{
		Register: b.register, Mix: b.mix, Distribution: w.Distribution, Keys: w.Keys, ValueSize: w.ValueSize, Callers: b.callers, Copies: b.copies,
		Seconds: result.Elapsed.Seconds(), Interrupted: interrupted, Operations: result.Done(), PerSecond: result.PerSecond(),
		Reads: reportLatencies(result.Reads), Writes: reportLatencies(result.Writes), Failed: result.Failed,
	}
	if e, ok := errors.AsType[*client.Error](result.FirstFailure); ok {
		r.FirstFailure = &failure{Code: string(e.Code), Message: e.Message, Replicas: e.Replicas, Copies: e.Copies}
	}
	if w.Rate > 0 {
		r.OpenLoop = &openLoopReport{w.Rate, result.RateReached(), result.Unsent, reportLatencies(result.Queued)}
	}
	return r
}

func (r benchReport) print(o *output) error {
	if o.json() {
		return writeJSON(o, r)
	}
	var text bytes.Buffer
	fmt.Fprintf(&text, "Register %s: mix %s, keys %d (%s), value size %d, callers %d, copies %d.\n",
		r.Register, r.Mix, r.Keys, r.Distribution, r.ValueSize, r.Callers, r.Copies)
	fmt.Fprintf(&text, "%d operations in %.1fs: %.0f a second.\n", r.Operations, r.Seconds, r.PerSecond)
	if r.FirstFailure != nil {
		fmt.Fprintf(&text, "%d failed and are in no figure. The first: %s\n", r.Failed, r.FirstFailure.Message)
	}
	if loop := r.OpenLoop; loop != nil {
		verdict := "was reached"
		if !loop.Reached {
			verdict = fmt.Sprintf("was NOT reached, and %d operations were never sent", loop.Unsent)
		}
		fmt.Fprintf(&text, "The rate of %v a second %s. Latency is from when an operation was due.\n", loop.Rate, verdict)
	}
	if r.Operations > 0 {
		text.WriteByte('\n')
		r.tabulate(&text)
	}
	return o.write(text.Bytes())
}

func (r benchReport) tabulate(text *bytes.Buffer) {
	table := tabwriter.NewWriter(text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "OPERATION\tCOUNT\tPER SECOND\tP50\tP90\tP99\tP99.9\tMAX")
	row := func(name string, l latencyReport) {
		if l.Count > 0 {
			fmt.Fprintf(table, "%s\t%d\t%.0f\t%.2fms\t%.2fms\t%.2fms\t%.2fms\t%.2fms\n",
				name, l.Count, float64(l.Count)/r.Seconds, l.P50, l.P90, l.P99, l.P999, l.Max)
		}
	}
	row("read", r.Reads)
	row("write", r.Writes)
	if r.OpenLoop != nil {
		row("(queued)", r.OpenLoop.Queued)
	}
	_ = table.Flush() // A buffer takes every write.
}
