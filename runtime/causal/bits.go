package causal

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// bitWriter appends numbers to data, filling each byte from its lowest bit.
type bitWriter struct {
	data []byte
	// window has held bits, fewer than 64, that are not yet in data.
	window uint64
	held   uint
}

// fixed writes a number that fits in width bits, the lowest first.
func (w *bitWriter) fixed(n uint64, width uint) {
	w.window |= n << w.held
	if w.held += width; w.held >= 64 {
		w.data = binary.LittleEndian.AppendUint64(w.data, w.window)
		w.held -= 64
		w.window = n >> (width - w.held)
	}
}

// rice writes n>>k in unary, as that many zeros and a one, then the low k bits of n.
func (w *bitWriter) rice(n uint64, k uint) {
	zeros, tail := n>>k, n&(1<<k-1)<<1|1
	for zeros > uint64(63-k) {
		run := min(zeros, 64)
		w.fixed(0, uint(run))
		zeros -= run
	}
	w.fixed(tail<<zeros, uint(zeros)+1+k)
}

// gamma writes a positive number: the place of its highest one in unary, then the bits below that.
func (w *bitWriter) gamma(n uint64) {
	width := uint(bits.Len64(n) - 1)
	w.rice(uint64(width), 0)
	w.fixed(n&^(1<<width), width)
}

// finish fills the last byte with zeros.
func (w *bitWriter) finish() []byte {
	return binary.LittleEndian.AppendUint64(w.data, w.window)[:len(w.data)+int(w.held+7)/8]
}

// bitReader reverses bitWriter. Once failed is set, its results mean nothing.
type bitReader struct {
	data []byte
	// window has held bits that have left data, and zeros above them.
	window uint64
	held   uint
	// failed means that the data ended within a number, or that a number had over 64 bits.
	failed bool
}

func (r *bitReader) fill() {
	for ; r.held <= 56 && len(r.data) > 0; r.held, r.data = r.held+8, r.data[1:] {
		r.window |= uint64(r.data[0]) << r.held
	}
}

func (r *bitReader) fixed(width uint) uint64 {
	if width > r.held {
		if width > 32 {
			low := r.fixed(32)
			return low | r.fixed(width-32)<<32
		}
		if r.fill(); width > r.held {
			r.failed = true
			return 0
		}
	}
	n := r.window & (1<<width - 1)
	r.window, r.held = r.window>>width, r.held-width
	return n
}

func (r *bitReader) rice(k uint) uint64 {
	var zeros uint64
	for r.window == 0 {
		if len(r.data) == 0 {
			r.failed = true
			return 0
		}
		zeros, r.held = zeros+uint64(r.held), 0
		r.fill()
	}
	run := uint(bits.TrailingZeros64(r.window))
	zeros, r.window, r.held = zeros+uint64(run), r.window>>run>>1, r.held-run-1
	if k == 0 {
		return zeros
	}
	if zeros > math.MaxUint64>>k {
		r.failed = true
	}
	return zeros<<k | r.fixed(k)
}

// width reads, in unary, the place of a bit in a number.
func (r *bitReader) width() uint {
	width := r.rice(0)
	if width > 63 {
		r.failed = true
		return 0
	}
	return uint(width)
}

func (r *bitReader) gamma() uint64 {
	width := r.width()
	return 1<<width | r.fixed(width)
}

// finished reports whether nothing is left but the zeros that fill the last byte.
func (r *bitReader) finished() bool { return len(r.data) == 0 && r.held < 8 && r.window == 0 }
