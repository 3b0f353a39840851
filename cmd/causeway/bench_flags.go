package main

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/causeway-kv/causeway/internal/bench"
	"github.com/causeway-kv/causeway/runtime/kv"
)

const (
	// benchRoot starts every prefix, so that no flag can aim the benchmark at an application's keys.
	benchRoot       = "causeway-bench/"
	maxBenchPrefix  = 256
	maxBenchCallers = 1024
)

var (
	benchMixes         = map[string]bench.Mix{"a": bench.A, "b": bench.B, "c": bench.C, "writes": bench.Writes}
	benchMixNames      = slices.Sorted(maps.Keys(benchMixes))
	benchDistributions = []bench.Distribution{bench.Uniform, bench.Zipf}
)

type benchFlags struct {
	// workload has the fields that a flag sets as it is. settle adds the others.
	workload             bench.Workload
	mix                  string
	callers, copies      int
	cleanup, cleanupOnly bool
}

func (f *benchFlags) attach(d *dataCommand) {
	flags, w := d.Flags(), &f.workload
	flags.StringVar(&f.mix, "mix", "a", "the `mix` of operations: a (50% reads), b (95%), c (100%) or writes")
	flags.StringVar((*string)(&w.Distribution), "distribution", string(bench.Uniform), "`how` keys are chosen: uniform or zipf")
	flags.IntVar(&w.Keys, "keys", 10_000, "the `number` of keys")
	flags.IntVar(&w.ValueSize, "value-size", 256, "the `bytes` in each value")
	flags.IntVar(&f.callers, "callers", 64, "the `number` of callers, each with its own session")
	flags.DurationVar(&w.Duration, "duration", 10*time.Second, "how long to measure")
	flags.Float64Var(&w.Rate, "rate", 0, "start this `number` of operations a second, and time each from when it was due (default: as fast as they end)")
	flags.IntVar(&f.copies, "copies", 1, "have each write wait until this `number` of replicas have it on disk")
	flags.StringVar(&w.Prefix, "prefix", benchRoot, "the `prefix` of the keys, which must start with "+benchRoot)
	flags.BoolVar(&f.cleanup, "cleanup", false, "delete the benchmark's keys after the run")
	flags.BoolVar(&f.cleanupOnly, "cleanup-only", false, "delete the keys of earlier runs, and measure nothing")

	completeFlag(d.Command, "mix", func() []string { return slices.Clone(benchMixNames) })
	completeFlag(d.Command, "distribution", func() []string { return texts(benchDistributions) })
	d.ValidArgsFunction = d.completeRegisters
}

// settle checks the flags, and completes the workload.
func (f *benchFlags) settle(d *dataCommand) (err error) {
	w := &f.workload
	if w.Prefix, err = d.unquote(w.Prefix); err != nil {
		return err
	}
	f.mix = strings.ToLower(f.mix)
	mix, known := benchMixes[f.mix]
	switch {
	case !known:
		return usagef("--mix is %q: give one of %s", f.mix, strings.Join(benchMixNames, ", "))
	case !slices.Contains(benchDistributions, w.Distribution):
		return usagef("--distribution is %q: give %s or %s", w.Distribution, bench.Uniform, bench.Zipf)
	case w.Keys < 1 || w.Keys > bench.MaxKeys:
		return usagef("--keys is %d: give 1 to %d", w.Keys, bench.MaxKeys)
	case w.ValueSize < 0 || w.ValueSize > kv.MaxValueSize:
		return usagef("--value-size is %d: give 0 to %d", w.ValueSize, kv.MaxValueSize)
	case f.callers < 1 || f.callers > maxBenchCallers:
		return usagef("--callers is %d: give 1 to %d", f.callers, maxBenchCallers)
	case w.Duration <= 0:
		return usagef("--duration is %v: give more than 0s", w.Duration)
	case !(w.Rate >= 0 && w.Rate <= bench.MaxRate):
		return usagef("--rate is %v: give up to %.0f operations a second, or 0 for as fast as they end", w.Rate, bench.MaxRate)
	case f.copies < 1:
		return usagef("--copies is %d: give 1 or more", f.copies)
	case !strings.HasPrefix(w.Prefix, benchRoot):
		return usagef("--prefix is %q: start it with %s, which keeps the benchmark away from other keys", w.Prefix, benchRoot)
	case len(w.Prefix) > maxBenchPrefix:
		return usagef("--prefix has %d bytes: give at most %d", len(w.Prefix), maxBenchPrefix)
	case f.cleanup && f.cleanupOnly:
		return usagef("--cleanup measures first, and --cleanup-only does not: give one of them")
	}
	w.Mix, w.Seed = mix, rand.Uint64()
	return nil
}
