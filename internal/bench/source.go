package bench

import (
	"encoding/binary"
	"math/rand/v2"
)

// source is one caller's random choices and values.
type source struct {
	*rand.Rand
	buffer []byte
	size   int
}

// phase keeps a run from writing the very values that the fill wrote.
type phase uint64

const (
	filling phase = iota
	running
)

func (w Workload) source(p phase, caller int) source {
	var seed [32]byte
	binary.LittleEndian.PutUint64(seed[0:], w.Seed)
	binary.LittleEndian.PutUint64(seed[8:], uint64(p))
	binary.LittleEndian.PutUint64(seed[16:], uint64(caller))
	// ChaCha8 makes unrelated streams from seeds that differ by a bit, and PCG is the cheaper to draw from.
	seeds := rand.NewChaCha8(seed)
	return source{rand.New(rand.NewPCG(seeds.Uint64(), seeds.Uint64())), make([]byte, (w.ValueSize+7)&^7), w.ValueSize}
}

// value is good until the next call. All its bytes are new, so that not even a batch of values compresses.
func (s source) value() []byte {
	for rest := s.buffer; len(rest) >= 8; rest = rest[8:] {
		binary.LittleEndian.PutUint64(rest, s.Uint64())
	}
	return s.buffer[:s.size]
}
