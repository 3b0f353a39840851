//go:build unix

package dev_test

import (
	"flag"
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/placement"
)

var (
	moveSize  = flag.String("move-size", "1Gi", "BenchmarkMove: the bytes in the register that moves")
	valueSize = flag.Int("value-size", 4096, "BenchmarkMove: the bytes in each of its keys with its value")
	copyRate  = flag.String("copy-rate", "", "BenchmarkMove: spec.rebalance.copyRate (default: the store's)")
	writeRate = flag.Int("write-rate", 200, "BenchmarkMove: writes a second, of 128 bytes each")
	quietTime = flag.Duration("quiet-time", 30*time.Second, "BenchmarkMove: how long to measure before the move")
)

// statusInterval is how often the benchmark asks for the status, in the quiet time as in the move.
const statusInterval = 100 * time.Millisecond

// BenchmarkMove moves a register from a to c, and compares the latency of writes from the edit until
// the old copy is deleted with that of the same writes before.
func BenchmarkMove(b *testing.B) {
	size, err := resource.ParseQuantity(*moveSize)
	if err != nil || *valueSize < 64 || size.Value() < int64(*valueSize) || *writeRate < 1 {
		b.Fatal("give a -move-size such as 64Mi, a smaller -value-size of at least 64, and a -write-rate of at least 1")
	}
	first := spec{replicas: "a, b, c", registers: registers{"moving": "a, b", "still": "a, b, c"}}
	if *copyRate != "" {
		first.rebalance = "copyRate: " + *copyRate
	}
	s := startScene(b, first)
	keys := int(size.Value()) / *valueSize
	s.fill("a", "moving", keys, *valueSize, func(string, []byte) {})
	s.watchUntil(func(now v1alpha1.CausalStoreStatus) bool {
		return !slices.ContainsFunc(now.Replicas, func(row v1alpha1.ReplicaStatus) bool { return row.Backlog > 0 })
	})
	idle := func(d time.Duration) func() {
		return func() {
			began := time.Now()
			s.watchUntil(func(v1alpha1.CausalStoreStatus) bool { return time.Since(began) >= d })
		}
	}
	s.timeWrites(idle(*quietTime / 3)) // The replicas finish their checkpoints and trim their logs.

	var quiet, moving []time.Duration
	var copying, moves time.Duration
	for learner := placement.Replica("c"); b.Loop(); learner = map[placement.Replica]placement.Replica{"a": "c", "c": "a"}[learner] {
		quiet = append(quiet, s.timeWrites(idle(*quietTime))...)
		moving = append(moving, s.timeWrites(func() {
			s.registers["moving"] = "b, " + string(learner)
			s.save()
			began := time.Now()
			s.watchUntil(func(now v1alpha1.CausalStoreStatus) bool { return slices.Contains(now.Placement["moving"], learner) })
			copying += time.Since(began)
			s.watchUntil(func(now v1alpha1.CausalStoreStatus) bool {
				return meta.IsStatusConditionTrue(now.Conditions, v1alpha1.ConditionReady)
			})
			moves += time.Since(began)
		})...)
	}
	s.checkProcesses()

	b.ReportMetric(float64(moves)/float64(b.N), "ns/op")
	b.ReportMetric(float64(keys**valueSize*b.N)/(1<<20)/copying.Seconds(), "copy-MiB/s")
	b.ReportMetric(percentile(quiet, 50), "quiet-p50-ms")
	b.ReportMetric(percentile(quiet, 99), "quiet-p99-ms")
	b.ReportMetric(percentile(moving, 50), "move-p50-ms")
	b.ReportMetric(percentile(moving, 99), "move-p99-ms")
	b.ReportMetric(percentile(moving, 100), "move-max-ms")
	b.ReportMetric(float64(len(moving)), "move-writes")
	b.ReportMetric(percentile(moving, 99)/percentile(quiet, 99), "p99-ratio")
}

// watchUntil has no deadline, since a large move at a low rate may take any time.
func (s *scene) watchUntil(done func(v1alpha1.CausalStoreStatus) bool) {
	for !done(status(s.t, s.Store)) {
		if s.t.Failed() {
			s.t.FailNow()
		}
		time.Sleep(statusInterval)
	}
}

// timeWrites writes for as long as during runs: a quarter to the register that moves, and a quarter
// at each replica to one that does not. A write starts when it is due whether or not those before it
// have ended, so a stall counts against every write that it holds up.
func (s *scene) timeWrites(during func()) (took []time.Duration) {
	type lane struct {
		session  *client.Session
		register placement.Register
	}
	lanes := []lane{{s.connect(everyone, "b").NewSession(), "moving"}}
	for _, replica := range []placement.Replica{"a", "b", "c"} {
		lanes = append(lanes, lane{s.connect(everyone, replica).NewSession(), "still"})
	}
	value := make([]byte, 128)
	for _, l := range lanes { // Connecting is not part of a write.
		s.must(l.session.Put(s.t.Context(), l.register, "first", value, patiently))
	}

	var (
		mu      sync.Mutex
		writing sync.WaitGroup
	)
	done := make(chan struct{})
	stop := sync.OnceFunc(func() {
		close(done)
		writing.Wait()
	})
	defer stop() // during may end the goroutine.
	writing.Go(func() {
		for n, began := 0, time.Now(); ; n++ {
			select {
			case <-done:
				return
			case <-time.After(time.Until(began.Add(time.Duration(n) * time.Second / time.Duration(*writeRate)))):
			}
			writing.Go(func() {
				l, sent := lanes[n%len(lanes)], time.Now()
				err := l.session.Put(s.t.Context(), l.register, fmt.Sprint("load-", n%10000), value, patiently)
				latency := time.Since(sent)
				if err != nil {
					s.t.Errorf("a write failed: %v", err)
				}
				mu.Lock()
				defer mu.Unlock()
				took = append(took, latency)
			})
		}
	})
	during()
	stop()
	return took
}

// percentile is in milliseconds, by nearest rank.
func percentile(took []time.Duration, p float64) float64 {
	slices.Sort(took)
	return took[int(math.Ceil(p/100*float64(len(took))))-1].Seconds() * 1000
}
