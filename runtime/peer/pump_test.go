package peer

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/replica"
	"github.com/causeway-kv/causeway/runtime/replica/replicatest"
	"github.com/causeway-kv/causeway/runtime/session"
)

// The clock is synctest's, which moves only when every goroutine waits.
func TestLinkLingersOnlyWhileThePeerIsBusyAndNobodyWaitsForCopies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := replicatest.Start(t, replicatest.Record(t), replica.Tuning{})
		call := kv.Call{Session: session.Session{Group: "web"}, Wait: kv.MaxWait}
		mutations := []kv.Mutation{{Key: kv.Key{Register: "orders"}}}
		written, err := r.Write(t.Context(), call, mutations, 1)
		if err != nil {
			t.Fatal(err)
		}
		timestamp := r.Point().Causal.Timestamps()[0]
		outbound, err := timestamp.Resume("us", timestamp.Written("us"), timestamp.Topology().Counters())
		if err != nil {
			t.Fatal(err)
		}
		p := &pump{replica: r, outbound: outbound}
		expect := func(when string, want time.Duration) {
			t.Helper()
			synctest.Wait()
			p.flown = time.Now()
			p.linger(t.Context(), time.NewTimer(time.Hour))
			if got := time.Since(p.flown); got != want {
				t.Errorf("%s the link lingered for %v, want %v", when, got, want)
			}
		}
		expect("with a batch in flight", lingerTime)

		writing, stopWriting := context.WithCancel(t.Context())
		time.AfterFunc(lingerTime/4, func() { _, _ = r.Write(writing, call, mutations, 2) })
		expect("when a write asked for copies meanwhile,", lingerTime/4)
		expect("while that write waited,", 0)

		counting, stopCounting := context.WithCancel(t.Context())
		go func() { _, _ = r.Copies(counting, call, written.Receipts, 2) }()
		synctest.Wait()
		stopWriting()
		expect("while another caller still waited,", 0)
		stopCounting()
		expect("after the last caller had gone,", lingerTime)

		p.acknowledge(outbound.Position())
		expect("with nothing in flight", 0)
	})
}
