package bench_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/internal/bench"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

func startKeyspace(t *testing.T) bench.Keyspace {
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop()})
	c, err := client.New(client.Config{Addresses: []string{store.Addresses("eu").GRPC}})
	check(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return bench.Keyspace{Session: c.NewSession(), Register: "orders", Prefix: "p/", Wait: client.Wait(time.Minute)}
}

func TestClearDeletesOnlyTheBenchmarksKeys(t *testing.T) {
	k, ctx := startKeyspace(t), t.Context()
	others := []string{"0000000001", "p/000000001", "p/00000000011", "p/000000000x", "p/2/0000000001", "p/notes"}
	slices.Sort(others)
	for _, key := range others {
		check(t, k.Session.Put(ctx, k.Register, key, nil, k.Wait))
	}
	w, caller := bench.Workload{Keys: kv.MaxPage + 1, Prefix: k.Prefix}, bench.SessionCaller(k.Session, k.Register, k.Wait)
	check(t, caller.Get(ctx, w.Key(0)))
	check(t, k.Claim(ctx))
	check(t, bench.Fill(ctx, w, slices.Repeat([]bench.Caller{caller}, 32)))
	check(t, k.Claim(ctx))

	for _, want := range []int64{kv.MaxPage + 1, 0} {
		if deleted, err := k.Clear(ctx, nil); deleted != want || err != nil {
			t.Errorf("deleted %d keys, %v, want %d", deleted, err, want)
		}
	}
	if page, err := k.Session.List(ctx, client.ListQuery{Register: k.Register}, k.Wait); !slices.Equal(page.Keys, others) {
		t.Errorf("the register has %q, %v, want %q", page.Keys, err, others)
	}
}

func TestATakenKeyspaceIsLeftAlone(t *testing.T) {
	k, ctx := startKeyspace(t), t.Context()
	for _, key := range []string{"p/0000000000", "p/9999999999", "p/about"} {
		check(t, k.Session.Put(ctx, k.Register, key, []byte("mine"), k.Wait))
		want := bench.TakenError{Register: k.Register, Key: key}
		if err := k.Claim(ctx); !errors.Is(err, want) {
			t.Errorf("the claim gave %v, want %v", err, want)
		}
		if _, err := k.Clear(ctx, nil); !errors.Is(err, want) {
			t.Errorf("clearing gave %v, want %v", err, want)
		}
		if value, err := k.Session.Get(ctx, k.Register, key, k.Wait); string(value) != "mine" {
			t.Errorf("%s has %q, %v", key, value, err)
		}
		check(t, k.Session.Delete(ctx, k.Register, key, k.Wait))
	}
}
