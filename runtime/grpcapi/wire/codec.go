package wire

import (
	"math/bits"
	"sync"

	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
)

// Codec reads and writes the same bytes as gRPC's own. For the store's messages it uses generated code,
// which is faster than reflection.
var Codec encoding.CodecV2 = codec{encoding.GetCodecV2(proto.Name)}

type codec struct{ encoding.CodecV2 }

type generated interface {
	SizeVT() int
	MarshalToSizedBufferVT([]byte) (int, error)
	UnmarshalVT([]byte) error
}

func (c codec) Marshal(v any) (mem.BufferSlice, error) {
	m, ok := v.(generated)
	if !ok {
		return c.CodecV2.Marshal(v)
	}
	var buffer mem.Buffer
	if size := m.SizeVT(); mem.IsBelowBufferPoolingThreshold(size) {
		buffer = make(mem.SliceBuffer, size)
	} else {
		buffer = mem.NewBuffer(buffers.Get(size), buffers)
	}
	if _, err := m.MarshalToSizedBufferVT(buffer.ReadOnlyData()); err != nil {
		buffer.Free()
		return nil, err
	}
	return mem.BufferSlice{buffer}, nil
}

func (c codec) Unmarshal(data mem.BufferSlice, v any) error {
	m, ok := v.(generated)
	if !ok {
		return c.CodecV2.Unmarshal(data, v)
	}
	buffer := data.MaterializeToBuffer(buffers)
	defer buffer.Free()
	return m.UnmarshalVT(buffer.ReadOnlyData())
}

// bufferPool has a pool for each power of two. gRPC's own clears a whole mebibyte for any message of
// more than 32 KiB, and the codec overwrites all that it takes.
type bufferPool [bits.UintSize]sync.Pool

var buffers = new(bufferPool)

func (p *bufferPool) Get(size int) *[]byte {
	class := bits.Len(uint(max(size, 1) - 1))
	buffer, ok := p[class].Get().(*[]byte)
	if !ok {
		buffer = new(make([]byte, 1<<class))
	}
	*buffer = (*buffer)[:size]
	return buffer
}

func (p *bufferPool) Put(buffer *[]byte) { p[bits.Len(uint(cap(*buffer)))-1].Put(buffer) }
