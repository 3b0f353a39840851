//go:build linux

package growth_test

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/procfs"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/test/devstore"
)

const sampleInterval = 20 * time.Millisecond

// replica follows a replica from one process to the next. Its addresses stay the same.
type replica struct {
	name                     placement.Replica
	grpcAddress, peerAddress string

	// mu is for the sampler. Only the benchmark's goroutine changes process.
	mu      sync.Mutex
	process procfs.Proc
	// These are the most anonymous memory seen: since peakMemory last asked, and in all.
	recentPeak, peak uint64
}

// watchReplica samples a replica's memory until the benchmark ends, and then holds it to the limit.
// Anonymous memory has the heap and the stacks, and not the mapped files, which the kernel can take back.
func watchReplica(b *testing.B, name placement.Replica, endpoint devstore.Endpoint) *replica {
	process, err := procfs.NewProc(endpoint.PID)
	must(b, err)
	args, err := process.CmdLine()
	must(b, err)
	r := &replica{name: name, grpcAddress: endpoint.GRPC, peerAddress: args[slices.Index(args, "--peer")+1], process: process}

	var sampling sync.WaitGroup
	ctx := b.Context()
	sampling.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(sampleInterval) {
			_ = r.sample() // It has no process during a restart.
		}
	})
	b.Cleanup(func() {
		sampling.Wait()
		if r.peak > uint64(*memoryLimit)*mib {
			b.Errorf("replica %q had %.1f MiB of anonymous memory, and the limit is %d", name, float64(r.peak)/mib, *memoryLimit)
		}
	})
	return r
}

func (r *replica) sample() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	status, err := r.process.NewStatus()
	r.recentPeak, r.peak = max(r.recentPeak, status.RssAnon), max(r.peak, status.RssAnon)
	return err
}

func (r *replica) follow(process procfs.Proc) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.process = process
}

// peakMemory gives the most MiB that each replica has had since the last call.
func (s *store) peakMemory() (peaks []float64) {
	for _, r := range s.replicas {
		if err := r.sample(); err != nil {
			s.b.Fatalf("replica %q has died: %v", r.name, err)
		}
		r.mu.Lock()
		peaks, r.recentPeak = append(peaks, float64(r.recentPeak)/mib), 0
		r.mu.Unlock()
	}
	return peaks
}

// cpu is the user and system time of the replicas' present processes.
func (s *store) cpu() (total time.Duration) {
	for _, r := range s.replicas {
		stat, err := r.process.Stat()
		must(s.b, err)
		total += time.Duration(stat.CPUTime() * float64(time.Second))
	}
	return total
}
