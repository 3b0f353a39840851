// Package bench is the load generator: workloads after YCSB's, the callers that run them against any
// key-value store, and what they measure.
//
// It shares processors with what it measures, so callers share no lock, and an operation allocates only
// its key.
package bench

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// Mix is the share of operations that are reads, from 0 to 1. The rest are writes.
type Mix struct{ Reads float64 }

// A, B and C are the mixes of YCSB's workloads of those names.
var (
	A      = Mix{Reads: 0.5}
	B      = Mix{Reads: 0.95}
	C      = Mix{Reads: 1}
	Writes = Mix{Reads: 0}
)

const (
	// KeyDigits does not depend on the number of keys, so a workload has all the keys of a smaller one.
	KeyDigits = 10
	MaxKeys   = 1_000_000_000
	// MaxRate is one operation for each tick of the clock.
	MaxRate = float64(time.Second)
)

// Workload says what to ask of a store.
type Workload struct {
	Mix Mix
	// Distribution is Uniform if empty.
	Distribution    Distribution
	Keys, ValueSize int
	Prefix          string
	// Duration is for how long Run starts operations.
	Duration time.Duration
	// Rate is how many operations come due each second, however the store answers: an open loop. With
	// zero, each caller starts an operation when its last has ended: a closed loop.
	Rate float64
	// Seed decides each caller's operations, keys and values.
	Seed uint64
	// Progress, if set, is called each second, from one goroutine, until Fill or Run returns.
	Progress func(Progress)
}

// Key returns the name of key i, for i from 0 to Keys-1. Names sort as their numbers do.
func (w Workload) Key(i int) string {
	var digits [KeyDigits]byte
	for place := KeyDigits - 1; place >= 0; place-- {
		digits[place], i = '0'+byte(i%10), i/10
	}
	return w.Prefix + string(digits[:])
}

// IsKey reports whether a workload with this prefix, and any number of keys, could use the key.
func (w Workload) IsKey(key string) bool {
	digits, ok := strings.CutPrefix(key, w.Prefix)
	return ok && len(digits) == KeyDigits && strings.Trim(digits, "0123456789") == ""
}

func (w Workload) checkFill(callers []Caller) error {
	switch {
	case len(callers) == 0:
		return errors.New("the workload has no caller")
	case w.Keys < 1 || w.Keys > MaxKeys:
		return fmt.Errorf("the workload has %d keys: give 1 to %d", w.Keys, MaxKeys)
	case w.ValueSize < 0:
		return fmt.Errorf("the workload's value size is %d: give 0 or more", w.ValueSize)
	}
	return nil
}

func (w Workload) checkRun(callers []Caller) error {
	switch {
	case !(w.Mix.Reads >= 0 && w.Mix.Reads <= 1):
		return fmt.Errorf("the workload's share of reads is %v: give 0 to 1", w.Mix.Reads)
	case w.Distribution != "" && w.Distribution != Uniform && w.Distribution != Zipf:
		return fmt.Errorf("the workload's distribution is %q: give %s or %s", w.Distribution, Uniform, Zipf)
	case w.Duration <= 0:
		return fmt.Errorf("the workload's duration is %v: give more than 0s", w.Duration)
	case !(w.Rate >= 0 && w.Rate <= MaxRate):
		return fmt.Errorf("the workload's rate is %v: give 0 to %.0f", w.Rate, MaxRate)
	}
	return w.checkFill(callers)
}
