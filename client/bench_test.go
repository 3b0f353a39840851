package client_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

const benchKeys = 1024

var benchValue = make([]byte, 256)

type benchCall func(ctx context.Context, s *client.Session, key string) error

func benchPut(ctx context.Context, s *client.Session, key string) error {
	return s.Put(ctx, "orders", key, benchValue)
}

func benchGet(ctx context.Context, s *client.Session, key string) error {
	_, err := s.Get(ctx, "orders", key)
	return err
}

func BenchmarkPut(b *testing.B) { timeCalls(b, benchPut) }
func BenchmarkGet(b *testing.B) { timeCalls(b, benchGet) }

// timeCalls calls a store of one replica over loopback. The replica is in this process, so its
// allocations count with the client's.
func timeCalls(b *testing.B, call benchCall) {
	store := nodetest.Start(b, nodetest.Options{Layout: placement.Layout{
		Replicas: []placement.Replica{"eu"}, Registers: map[placement.Register][]placement.Replica{"orders": {"eu"}},
	}})
	c, err := client.New(client.Config{Addresses: []string{store.Addresses("eu").GRPC}})
	if err != nil {
		b.Fatal(err)
	}
	defer c.Close()
	keys, filler := make([]string, benchKeys), c.NewSession()
	for i := range keys {
		keys[i] = fmt.Sprintf("%012d", i)
		if err := benchPut(b.Context(), filler, keys[i]); err != nil {
			b.Fatal(err)
		}
	}

	for _, callers := range []int{1, 64} {
		b.Run(fmt.Sprint("callers=", callers), func(b *testing.B) {
			b.ReportAllocs()
			var begun atomic.Int64
			group, ctx := errgroup.WithContext(b.Context())
			for range callers {
				group.Go(func() (err error) {
					for s := c.NewSession(); err == nil && begun.Add(1) <= int64(b.N); {
						err = call(ctx, s, keys[rand.N(len(keys))])
					}
					return err
				})
			}
			if err := group.Wait(); err != nil {
				b.Fatal(err)
			}
		})
	}
}
