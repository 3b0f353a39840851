package client_test

import (
	"context"
	"fmt"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

func TestWriteWithoutAnAnswerIsNotSentAgain(t *testing.T) {
	for name, fault := range map[string]func(*shop, placement.Replica){"connection drops": (*shop).sever, "connection goes silent": (*shop).deafen} {
		t.Run(name, func(t *testing.T) {
			shop := startShop(t, nodetest.Options{})
			s := shop.connected("web", "eu", "us").NewSession()
			direct := newClient(t, client.Config{Addresses: []string{shop.Addresses("us").GRPC}})
			w := watch(t, direct.NewSession(), client.WatchQuery{})

			shop.onWrite.Store(new(func() { fault(shop, "eu") }))
			refused(t, s.Put(t.Context(), "orders", "1", []byte("once"), patient), client.ErrOutcomeUnknown, "was not sent again")
			if writer := next(t, w, "1=once").Writer; writer != "eu" {
				t.Errorf("the write was made by %s", writer)
			}
			put(t, s, "orders", "2", "next")
			next(t, w, "2=next")
		})
	}
}

func TestReadLeavesASilentReplica(t *testing.T) {
	shop := startShop(t, nodetest.Options{})
	s := shop.connected("web", "eu", "us").NewSession()
	put(t, s, "orders", "1", "v")
	shop.deafen("eu")
	expect(t, s, "orders", "1", "v")
}

func TestWriteThatReachedNoReplicaIsUnavailable(t *testing.T) {
	shop := startShop(t, nodetest.Options{})
	// A listener that never accepts is a replica whose process is frozen.
	frozen, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	check(t, err)
	defer frozen.Close()
	config := client.Config{Addresses: []string{frozen.Addr().String(), shop.Addresses("eu").GRPC}, Group: "web"}
	put(t, newClient(t, config).NewSession(), "orders", "1", "past the frozen one")

	shop.Stop("eu")
	s := newClient(t, config).NewSession()
	err = s.Put(t.Context(), "orders", "1", nil, client.Wait(0))
	refused(t, err, client.ErrUnavailable, "nothing heard")
	refused(t, err, client.ErrUnavailable, "connection refused")

	waiting := make(chan error)
	go func() { waiting <- s.Put(t.Context(), "orders", "1", []byte("once it is back"), patient) }()
	shop.Restart("eu")
	check(t, <-waiting)
}

func TestBalancerIsDialledAgainForAReplicaThatCanServe(t *testing.T) {
	shop := startShop(t, nodetest.Options{})
	shop.isolateAll()
	put(t, shop.client("all", "eu+us+ap").NewSession(), "local", "1", "only ap can take this")
}

// Each worker checks that it reads the last value that it wrote, and no call may fail in any way.
func TestRollingRestartsFailNoCall(t *testing.T) {
	for name, addresses := range map[string][]string{"an address each": {"eu", "us", "ap"}, "behind a balancer": {"eu+us+ap"}, "through one forwarder": {"eu"}} {
		t.Run(name, func(t *testing.T) {
			shop := startShop(t, nodetest.Options{TLS: true})
			c := shop.client("all", addresses...)
			shared := c.NewSession()
			registers := []placement.Register{"catalog", "orders", "carts", "local"}

			var rounds atomic.Int64
			var stop atomic.Bool
			workers, ctx := errgroup.WithContext(t.Context())
			for worker := range 12 {
				s := shared
				if worker%2 == 0 {
					s = c.NewSession()
				}
				workers.Go(func() error {
					for i := 0; !stop.Load(); i++ {
						if err := writeAndRead(ctx, s, registers[(worker+i)%len(registers)], fmt.Sprint(worker), fmt.Sprint(i)); err != nil {
							return err
						}
						rounds.Add(1)
					}
					return nil
				})
			}
			for _, name := range []placement.Replica{"eu", "us", "ap", "eu", "ap", "us", ""} {
				for goal := rounds.Load() + 30; rounds.Load() < goal && ctx.Err() == nil; {
					time.Sleep(time.Millisecond)
				}
				if name != "" {
					shop.Restart(name)
				}
			}
			stop.Store(true)
			check(t, workers.Wait())
		})
	}
}

func writeAndRead(ctx context.Context, s *client.Session, register placement.Register, key, value string) error {
	if err := s.Put(ctx, register, key, []byte(value), patient); err != nil {
		return err
	}
	return has(ctx, s, register, key, value)
}
