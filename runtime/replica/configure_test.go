package replica_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"

	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/replica"
	"github.com/causeway-kv/causeway/runtime/replica/replicatest"
)

func TestAFenceDuringAConfigIsReportedLikeOneBeforeIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := replicatest.Stalled(t, replicatest.Record(t), replica.Tuning{})
		config := r.Config()
		config.Record.Revision++
		ctx, interrupt := context.WithCancel(t.Context())
		during := make(chan error)
		go func() { during <- r.Configure(ctx, config) }()
		synctest.Wait()
		r.Fence(rebalance.Older, errors.New("it has gone back"))
		interrupt()

		if err := errors.Join(<-during, r.Configure(t.Context(), config)); err != nil || r.Report().Fence != rebalance.Older {
			t.Fatalf("got %v and the fence %q, want no error and %q", err, r.Report().Fence, rebalance.Older)
		}
	})
}
