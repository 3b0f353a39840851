package causal

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
)

// change says by how much the counter in one of the receiver's slots grew, which is at least 1.
type change struct {
	slot   slot
	growth uint64
}

var errMalformedChanges = errors.New("an update's changes to the timestamp are malformed")

// appendChanges encodes one or more changes, in order of slot, for a receiver that tracks the given
// number of counters. The code is part of the peer protocol, whose Update.changes defines it.
//
// Skips and growths are about geometric, which suits Rice codes. Their means differ widely from one
// message to the next, with the time since the last, so each message has parameters of its own.
func appendChanges(data []byte, changes []change, tracked int) []byte {
	n := uint64(len(changes))
	var high, low, carry uint64
	for _, c := range changes {
		low, carry = bits.Add64(low, c.growth-1, 0)
		high += carry
	}
	skipWidth, growthWidth := riceWidth(0, uint64(tracked)-n, n), riceWidth(high, low, n)

	w := bitWriter{data: data}
	w.gamma(n)
	w.rice(uint64(growthWidth), 0)
	var next slot
	for _, c := range changes {
		w.rice(uint64(c.slot-next), skipWidth)
		w.rice(c.growth-1, growthWidth)
		next = c.slot + 1
	}
	return w.finish()
}

// riceWidth is the parameter for n numbers with a 128-bit sum: the logarithm of their rounded mean.
// However uneven they are, their unary parts then have fewer than 2n zeros in all.
func riceWidth(high, low, n uint64) uint {
	low, carry := bits.Add64(low, n/2, 0)
	mean, _ := bits.Div64(high+carry, low, n)
	return uint(bits.Len64(mean|1) - 1)
}

// readChanges reverses appendChanges, and appends to changes.
func readChanges(changes []change, data []byte, tracked int) ([]change, error) {
	r := bitReader{data: data}
	n, growthWidth := r.gamma(), r.width()
	if !r.failed && n > uint64(tracked) {
		return nil, fmt.Errorf("%w: they are of %d counters, and this replica tracks %d", errMalformedChanges, n, tracked)
	}
	skipWidth := riceWidth(0, uint64(tracked)-n, n)
	for next := 0; n > 0 && !r.failed; n-- {
		skip, extra := r.rice(skipWidth), r.rice(growthWidth)
		if r.failed = r.failed || extra == math.MaxUint64; r.failed {
			break
		}
		if skip >= uint64(tracked-next) {
			return nil, fmt.Errorf("%w: they go past the %d counters that this replica tracks", errMalformedChanges, tracked)
		}
		next += int(skip) + 1
		changes = append(changes, change{slot(next - 1), extra + 1})
	}
	switch {
	case r.failed:
		return nil, fmt.Errorf("%w: a number is cut short or too large", errMalformedChanges)
	case !r.finished():
		return nil, fmt.Errorf("%w: something follows the last", errMalformedChanges)
	}
	return changes, nil
}
