//go:build linux

package growth_test

import (
	"context"
	"crypto/rand"
	"fmt"
	mathrand "math/rand/v2"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/internal/bench"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/grpcapi/kvpb"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/test/devstore"
)

const batchesInFlight = 4

func (s *store) locate(key int) (register placement.Register, name string) {
	return s.registers[key%len(s.registers)], bench.Workload{}.Key(key)
}

// grow adds keys in ascending order, and returns once every replica has that many.
func (s *store) grow(keys int) {
	first := s.keys
	s.writeBatches(keys-first, func(i int) int { return first + i })
	s.keys = keys
	s.awaitDelivery()
}

// overwrite goes round the keys in ascending order.
func (s *store) overwrite(updates int) {
	s.writeBatches(updates, func(i int) int { return i % s.keys })
}

// writeBatches makes updates at the first replica, in the largest requests that it takes.
func (s *store) writeBatches(updates int, keyOf func(update int) int) {
	conn, err := grpc.NewClient(s.replicas[0].grpcAddress, grpc.WithTransportCredentials(insecure.NewCredentials()))
	must(s.b, err)
	defer conn.Close()
	service, values := kvpb.NewKVServiceClient(conn), make([]byte, kv.MaxKeys*valueSize)
	_, _ = rand.Read(values)

	group, ctx := errgroup.WithContext(s.b.Context())
	group.SetLimit(batchesInFlight)
	for first := 0; first < updates && ctx.Err() == nil; first += kv.MaxKeys {
		request := &kvpb.WriteRequest{Mutations: make([]*kvpb.Mutation, min(kv.MaxKeys, updates-first))}
		for i := range request.Mutations {
			register, name := s.locate(keyOf(first + i))
			request.Mutations[i] = &kvpb.Mutation{Register: string(register), Key: []byte(name), Value: values[i*valueSize:][:valueSize]}
		}
		group.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, devstore.Patience)
			defer cancel()
			_, err := service.Write(ctx, request)
			return err
		})
	}
	must(s.b, group.Wait())
}

// listAll goes through every key at every replica, which maps all the pages of their state files.
func (s *store) listAll() {
	for _, r := range s.replicas {
		c, err := client.New(client.Config{Addresses: []string{r.grpcAddress}})
		must(s.b, err)
		listed, session := 0, c.NewSession()
		for _, register := range s.registers {
			for _, err := range session.Keys(s.b.Context(), client.ListQuery{Register: register, PageSize: kv.MaxPage}) {
				must(s.b, err)
				listed++
			}
		}
		must(s.b, c.Close())
		if listed != s.keys {
			s.b.Fatalf("replica %q lists %d keys of %d", r.name, listed, s.keys)
		}
	}
}

// run times single operations on uniform keys. The callers are dealt out to some replicas, and share
// one client for each.
func (s *store) run(mix bench.Mix, count int, at []*replica, duration time.Duration) bench.Result {
	ctx, cancel := context.WithTimeout(s.b.Context(), duration+devstore.Patience)
	defer cancel()
	clients := make([]*client.Client, len(at))
	for i, r := range at {
		c, err := client.New(client.Config{Addresses: []string{r.grpcAddress}})
		must(s.b, err)
		defer c.Close()
		// Connecting is not part of an operation.
		must(s.b, caller{s, c.NewSession()}.Get(ctx, bench.Workload{}.Key(s.keys-1)))
		clients[i] = c
	}
	all := make([]bench.Caller, count)
	for i := range all {
		all[i] = caller{s, clients[i%len(clients)].NewSession()}
	}
	result, err := bench.Run(ctx, bench.Workload{
		Mix: mix, Distribution: bench.Uniform, Keys: s.keys, ValueSize: valueSize, Duration: duration, Seed: mathrand.Uint64(),
	}, all)
	must(s.b, err)
	if result.Done() == 0 {
		s.b.Fatalf("no operation began in %v: measure for longer", duration)
	}
	return result
}

// caller finds each key's register. The store has been filled, so to it a missing key is an error.
type caller struct {
	store   *store
	session *client.Session
}

func (c caller) register(key string) (placement.Register, error) {
	i, err := strconv.Atoi(key)
	return c.store.registers[i%len(c.store.registers)], err
}

func (c caller) Get(ctx context.Context, key string) error {
	register, err := c.register(key)
	if err != nil {
		return err
	}
	value, err := c.session.Get(ctx, register, key)
	if err == nil && len(value) != valueSize {
		return fmt.Errorf("%s/%s has %d bytes, and was written with %d", register, key, len(value), valueSize)
	}
	return err
}

func (c caller) Put(ctx context.Context, key string, value []byte) error {
	register, err := c.register(key)
	if err != nil {
		return err
	}
	return c.session.Put(ctx, register, key, value)
}
