package node_test

import (
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/runtime/node"
)

func TestHeapIsHeldToHalfOfTheLimitButNotBelowTheLeast(t *testing.T) {
	const mebibyte = 1 << 20
	for _, c := range []struct{ heap, limit, want int64 }{
		{256, 0, 256}, {256, 4096, 256}, {256, 512, 256}, {256, 300, 150}, {256, 100, 64}, {64, 0, 64},
	} {
		if got, err := node.FitHeap(c.heap*mebibyte, c.limit*mebibyte); err != nil || int64(got) != c.want*mebibyte {
			t.Errorf("%+v: got %d bytes, %v", c, got, err)
		}
	}
	for _, heap := range []int64{64*mebibyte - 1, 0, -1} {
		if _, err := node.FitHeap(heap, 0); err == nil || !strings.Contains(err.Error(), "at least 64Mi") {
			t.Errorf("a heap of %d: got %v", heap, err)
		}
	}
}
