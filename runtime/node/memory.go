package node

import (
	"fmt"
	"os"
	"runtime/debug"
)

const (
	// leastHeap has room for the smallest buffers that still take the largest request.
	leastHeap = 64 << 20
	// gcPercent spaces out collections while the heap is far from its bound. The live heap is little
	// more than the buffers, so at Go's default there would be several a second.
	gcPercent = 400
)

// FitHeap lowers a bound on the heap to half of a container's memory limit, which leaves the other
// half for the pages of the files. It never goes below leastHeap. A limit of zero means none.
func FitHeap(heap, memoryLimit int64) (int, error) {
	if heap < leastHeap {
		return 0, fmt.Errorf("a heap of %d bytes is too small: give at least %dMi", heap, leastHeap>>20)
	}
	if memoryLimit > 0 {
		heap = max(min(heap, memoryLimit/2), leastHeap)
	}
	return int(heap), nil
}

// BoundHeap has the garbage collector keep the whole process within a heap bound. GOGC and GOMEMLIMIT
// overrule it.
func BoundHeap(heap int) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		// The limit is soft, and does not count the program's static data.
		debug.SetMemoryLimit(int64(heap - heap/8))
	}
}
