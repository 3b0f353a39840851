package bench_test

import (
	"bytes"
	"compress/flate"
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/causeway-kv/causeway/internal/bench"
)

type call struct {
	key   string
	write bool
	value []byte
}

// store takes a millisecond of a synctest bubble's time for each call, unless answer says otherwise.
type store struct {
	// answer is given the number of calls that came before.
	answer func(n int) (time.Duration, error)

	mu    sync.Mutex
	calls []call
}

func (s *store) Get(ctx context.Context, key string) error { return s.serve(ctx, call{key: key}) }

func (s *store) Put(ctx context.Context, key string, value []byte) error {
	return s.serve(ctx, call{key, true, bytes.Clone(value)})
}

func (s *store) serve(ctx context.Context, c call) (err error) {
	s.mu.Lock()
	n := len(s.calls)
	s.calls = append(s.calls, c)
	s.mu.Unlock()
	delay := time.Millisecond
	if s.answer != nil {
		delay, err = s.answer(n)
	}
	select {
	case <-time.After(delay):
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *store) callers(n int) []bench.Caller { return slices.Repeat([]bench.Caller{s}, n) }

func (s *store) run(t *testing.T, w bench.Workload, callers int) bench.Result {
	t.Helper()
	result, err := bench.Run(t.Context(), w, s.callers(callers))
	check(t, err)
	return result
}

// stalling is a store whose call number 100 takes that long.
func stalling(stall time.Duration) *store {
	return &store{answer: func(n int) (time.Duration, error) {
		if n == 100 {
			return stall, nil
		}
		return time.Millisecond, nil
	}}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var errFull = errors.New("the disk is full")

func TestMixesHaveTheirProportions(t *testing.T) {
	for mix, want := range map[bench.Mix]float64{bench.A: 0.5, bench.B: 0.95, bench.C: 1, bench.Writes: 0} {
		synctest.Test(t, func(t *testing.T) {
			var s store
			result := s.run(t, bench.Workload{Mix: mix, Keys: 10, Duration: 5 * time.Second}, 4)
			reads := len(slices.DeleteFunc(s.calls, func(c call) bool { return c.write }))
			if result.Done() != 20_000 || result.PerSecond() != 4000 || result.Reads.Count != int64(reads) {
				t.Errorf("got %+v, and the store saw %d reads", result, reads)
			}
			if got := float64(reads) / 20_000; math.Abs(got-want) > min(want, 1-want, 0.1)/10 {
				t.Errorf("the share of reads is %v, want %v", got, want)
			}
		})
	}
}

func TestASeedDecidesTheOperations(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var stores [3]store
		for i, seed := range []uint64{1, 1, 2} {
			stores[i].run(t, bench.Workload{Mix: bench.A, Distribution: bench.Zipf, Keys: 1000, ValueSize: 3, Duration: time.Second, Seed: seed}, 1)
		}
		same := func(a, b call) bool { return a.key == b.key && bytes.Equal(a.value, b.value) }
		if !slices.EqualFunc(stores[0].calls, stores[1].calls, same) || slices.EqualFunc(stores[0].calls, stores[2].calls, same) {
			t.Error("the calls do not follow the seed")
		}
	})
}

func TestValuesDoNotCompressEvenTogether(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s store
		w := bench.Workload{Keys: 40, ValueSize: 253, Duration: 10 * time.Millisecond}
		check(t, bench.Fill(t.Context(), w, s.callers(4)))
		s.run(t, w, 4)
		var packed bytes.Buffer
		packer, err := flate.NewWriter(&packed, flate.BestCompression)
		check(t, err)
		for _, c := range s.calls {
			if n, err := packer.Write(c.value); n != 253 {
				t.Fatalf("a value has %d bytes, %v", n, err)
			}
		}
		check(t, packer.Close())
		if packed.Len() < 80*253 {
			t.Errorf("%d values compress to %d bytes", len(s.calls), packed.Len())
		}
	})
}

func TestAnOpenLoopCountsTheQueueThatAClosedOneHides(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := bench.Workload{Keys: 1, Duration: 10 * time.Second}
		near(t, "the closed loop's p99.9", stalling(2*time.Second).run(t, w, 1).Writes.P999, time.Millisecond)

		// After the stall the caller gains 9ms with each call, so call k after it has taken 2s - 9ms*k.
		w.Rate = 100
		open := stalling(2*time.Second).run(t, w, 1)
		near(t, "p50", open.Writes.P50, time.Millisecond)
		near(t, "p90", open.Writes.P90, 1100*time.Millisecond)
		near(t, "p99", open.Writes.P99, 1910*time.Millisecond)
		if open.Done() != 1000 || open.PerSecond() != 100 || open.Unsent != 0 || !open.RateReached() || open.Queued.Max != 1990*time.Millisecond {
			t.Errorf("got %+v", open)
		}

		if spare := stalling(2*time.Second).run(t, w, 2); spare.Done() != 1000 || spare.Queued.Max != 0 {
			t.Errorf("with a caller to spare, got %+v", spare)
		}
	})
}

func TestAnOpenLoopSaysWhenItFallsShort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := new(store).run(t, bench.Workload{Keys: 1, Duration: time.Second, Rate: 5000}, 2)
		if got.Done() != 2000 || got.Unsent != 3000 || got.RateReached() || got.Writes.Max < 600*time.Millisecond {
			t.Errorf("got %+v", got)
		}
	})
}

func TestASlowRateDoesNotOutlastTheRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := new(store).run(t, bench.Workload{Keys: 1, Duration: time.Second, Rate: 1e-30}, 8)
		if got.Done() != 1 || got.Elapsed != time.Second || !got.RateReached() {
			t.Errorf("got %+v", got)
		}
	})
}

func TestACallUnderWayAtTheEndIsCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := stalling(time.Minute).run(t, bench.Workload{Keys: 1, Duration: time.Second}, 1)
		if got.Done() != 101 || got.Writes.Max != time.Minute || got.Elapsed != time.Minute+100*time.Millisecond {
			t.Errorf("got %+v", got)
		}
	})
}

func TestFailuresAreNotThroughput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := store{answer: func(n int) (time.Duration, error) {
			switch {
			case n < 1500:
				return time.Millisecond, nil
			case n == 1500:
				return 100 * time.Millisecond, errFull
			}
			return 100 * time.Millisecond, errors.New("a later failure")
		}}
		var reports []bench.Progress
		w := bench.Workload{Keys: 1, Duration: 2500 * time.Millisecond, Progress: func(p bench.Progress) { reports = append(reports, p) }}
		got, err := bench.Run(t.Context(), w, s.callers(1))
		if !errors.Is(err, errFull) || !strings.Contains(err.Error(), "10 of 1510") {
			t.Errorf("the error is %v", err)
		}
		if got.Failed != 10 || got.PerSecond() != 600 || got.Writes.Max != time.Millisecond {
			t.Errorf("got %+v", got)
		}
		// A call that ends at the instant of a report may be in it or in the next.
		if len(reports) != 2 || reports[1].Done != 1500 || reports[1].Failed < 4 || math.Abs(reports[1].PerSecond-500) > 1 {
			t.Errorf("the reports are %+v", reports)
		}
	})
}

func TestAnInterruptedRunKeepsWhatItMeasured(t *testing.T) {
	for _, rate := range []float64{0, 1000, 10} {
		synctest.Test(t, func(t *testing.T) {
			const limit = 2*time.Second + time.Microsecond
			ctx, cancel := context.WithTimeout(t.Context(), limit)
			defer cancel()
			got, err := bench.Run(ctx, bench.Workload{Keys: 1, Duration: time.Hour, Rate: rate}, new(store).callers(1))
			want := map[float64]int64{0: 2000, 1000: 2000, 10: 20}[rate]
			if !errors.Is(err, context.DeadlineExceeded) || got.Done() != want || got.Failed != 0 || got.Unsent != 0 || got.Elapsed != limit {
				t.Errorf("at rate %v, got %+v, %v", rate, got, err)
			}
		})
	}
}

func TestFillWritesEachKeyOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s store
		w := bench.Workload{Keys: 1001, Prefix: "p/"}
		check(t, bench.Fill(t.Context(), w, s.callers(8)))
		var keys []string
		for i, c := range s.calls {
			if keys = append(keys, c.key); !c.write || !w.IsKey(c.key) || c.key > w.Key(i+8) {
				t.Fatalf("call %d is %+v", i, c)
			}
		}
		slices.Sort(keys)
		if len(keys) != 1001 || keys[0] != "p/0000000000" || keys[1000] != "p/0000001000" || len(slices.Compact(keys)) != 1001 {
			t.Errorf("the keys are %q", keys)
		}
	})
}

func TestFillStopsAtAFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := store{answer: func(n int) (time.Duration, error) { return time.Millisecond, map[int]error{50: errFull}[n] }}
		if err := bench.Fill(t.Context(), bench.Workload{Keys: 1000}, s.callers(4)); !errors.Is(err, errFull) || len(s.calls) > 60 {
			t.Errorf("got %v after %d calls", err, len(s.calls))
		}
	})
}

func TestBadWorkloadsAreRefused(t *testing.T) {
	for complaint, spoil := range map[string]func(*bench.Workload){
		"0 keys":         func(w *bench.Workload) { w.Keys = 0 },
		"value size":     func(w *bench.Workload) { w.ValueSize = -1 },
		"share of reads": func(w *bench.Workload) { w.Mix.Reads = 50 },
		"distribution":   func(w *bench.Workload) { w.Distribution = "normal" },
		"duration":       func(w *bench.Workload) { w.Duration = 0 },
		"rate":           func(w *bench.Workload) { w.Rate = math.NaN() },
	} {
		w := bench.Workload{Keys: 1, Duration: time.Second}
		spoil(&w)
		if _, err := bench.Run(t.Context(), w, new(store).callers(1)); err == nil || !strings.Contains(err.Error(), complaint) {
			t.Errorf("got %v, want a complaint with %q", err, complaint)
		}
	}
	if err := bench.Fill(t.Context(), bench.Workload{Keys: 1}, nil); err == nil {
		t.Error("a fill without callers succeeded")
	}
}

// idle answers at once, and ends the run after some calls.
type idle struct {
	left int
	stop context.CancelFunc
}

func (c *idle) Put(ctx context.Context, key string, _ []byte) error { return c.Get(ctx, key) }

func (c *idle) Get(context.Context, string) error {
	if c.left--; c.left == 0 {
		c.stop()
	}
	return nil
}

// BenchmarkGenerator is what the generator adds to each operation.
func BenchmarkGenerator(b *testing.B) {
	for _, distribution := range []bench.Distribution{bench.Uniform, bench.Zipf} {
		b.Run(string(distribution), func(b *testing.B) {
			b.ReportAllocs()
			ctx, stop := context.WithCancel(b.Context())
			defer stop()
			w := bench.Workload{Mix: bench.A, Distribution: distribution, Keys: 1_000_000, ValueSize: 256, Prefix: "bench/", Duration: time.Hour}
			if result, err := bench.Run(ctx, w, []bench.Caller{&idle{b.N, stop}}); result.Done() != int64(b.N) {
				b.Fatalf("%d of %d operations: %v", result.Done(), b.N, err)
			}
		})
	}
}
