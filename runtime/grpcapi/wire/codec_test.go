package wire

import (
	"bytes"
	"testing"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"github.com/causeway-kv/causeway/runtime/grpcapi/kvpb"
)

// edgeSizes has those on and around each power of two, up and then down again.
func edgeSizes() (sizes []int) {
	const most = 21
	for step := range 2*most + 1 {
		edge := 1 << min(step, 2*most-step)
		sizes = append(sizes, edge-1, edge, edge+1)
	}
	return sizes
}

func TestPoolGivesTheSizeAskedForAndWastesLessThanHalf(t *testing.T) {
	var pool bufferPool
	for _, size := range edgeSizes() {
		buffer := pool.Get(size)
		if len(*buffer) != size || cap(*buffer) >= 2*max(size, 1) {
			t.Errorf("asked for %d bytes, and got %d of %d", size, len(*buffer), cap(*buffer))
		}
		pool.Put(buffer)
	}
}

func TestCodecAgreesWithProtobufAndKeepsNothingOfItsBuffers(t *testing.T) {
	var sent, received []*kvpb.Mutation
	for i, size := range edgeSizes() {
		m := &kvpb.Mutation{Register: "orders", Key: []byte{byte(i)}, Value: bytes.Repeat([]byte{byte(i)}, size)}
		want, err := proto.Marshal(m)
		if err != nil {
			t.Fatal(err)
		}
		data, err := Codec.Marshal(m)
		if err != nil || !bytes.Equal(data.Materialize(), want) {
			t.Fatalf("a value of %d bytes is not encoded as protobuf does it: %v", size, err)
		}
		// A message in one piece is read where it is, and one in several from a buffer of the pool.
		for _, pieces := range []mem.BufferSlice{data, {mem.SliceBuffer(want[:3]), mem.SliceBuffer(want[3:])}} {
			got := &kvpb.Mutation{}
			if err := Codec.Unmarshal(pieces, got); err != nil {
				t.Fatal(err)
			}
			clear(pieces[0].ReadOnlyData())
			pieces.Free()
			sent, received = append(sent, m), append(received, got)
		}
	}
	for i, m := range sent {
		if !proto.Equal(m, received[i]) {
			t.Errorf("the message with a value of %d bytes has changed", len(m.GetValue()))
		}
	}
}
