package client_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/nodetest"
	"github.com/causeway-kv/causeway/runtime/replica"
)

func TestWatchResumesWithNothingLostOrRepeated(t *testing.T) {
	for name, via := range map[string]string{"at the holder": "ap", "through a forwarder": "eu", "behind a balancer": "eu+us+ap"} {
		t.Run(name, func(t *testing.T) {
			shop := startShop(t, nodetest.Options{})
			writer := newClient(t, client.Config{Addresses: []string{shop.Addresses("ap").GRPC}}).NewSession()
			w := watch(t, shop.client("all", via).NewSession(), client.WatchQuery{Registers: []placement.Register{"local"}, Prefix: "k"})
			for i, fault := range []func(){
				func() { shop.sever("eu"); shop.sever("ap") },
				func() { shop.Restart("eu") },
				func() { shop.Restart("ap") },
			} {
				put(t, writer, "local", "k", fmt.Sprint("before ", i))
				put(t, writer, "local", "other", "")
				fault()
				put(t, writer, "local", "k", fmt.Sprint("after ", i))
				next(t, w, fmt.Sprint("k=before ", i), fmt.Sprint("k=after ", i))
			}
		})
	}
}

func TestWatchGoesOnFromAPageOrACursorInAnotherClient(t *testing.T) {
	shop := startShop(t, nodetest.Options{})
	s := shop.client("web", "us").NewSession()
	put(t, s, "orders", "listed", "")
	page, err := s.List(t.Context(), client.ListQuery{Register: "orders"})
	check(t, err)
	for _, key := range []string{"1", "2", "3"} {
		put(t, s, "orders", key, "v")
	}

	w := watch(t, shop.client("web", "eu").NewSession(), client.WatchQuery{After: page.Cursor})
	if w.Cursor() != page.Cursor {
		t.Errorf("before any change the cursor is %s, want %s", w.Cursor(), page.Cursor)
	}
	first := next(t, w, "1=v")
	next(t, w, "2=v")
	other := shop.client("web", "eu", "us").NewSession()
	next(t, watch(t, other, client.WatchQuery{After: first.Cursor}), "2=v", "3=v")
	next(t, watch(t, other, client.WatchQuery{After: w.Cursor()}), "3=v")
}

func TestWatchedChangeIsInTheSession(t *testing.T) {
	shop := startShop(t, nodetest.Options{})
	shop.Cut("eu", "us")
	s := shop.client("web", "eu").NewSession()
	w := watch(t, s, client.WatchQuery{})
	put(t, shop.client("web", "eu").NewSession(), "orders", "1", "v")
	next(t, w, "1=v")
	refused(t, failure(shop.client("web", "us").Resume(s.Token()).Get(t.Context(), "orders", "1", client.Wait(0))), client.ErrNotCaughtUp, "eu")
}

func TestWatchReportsItsReplicaGoneAndCanGoOn(t *testing.T) {
	shop := startShop(t, nodetest.Options{})
	w, err := shop.connected("web", "eu", "us").NewSession().Watch(t.Context(), client.WatchQuery{}, client.Wait(0))
	check(t, err)
	shop.Stop("eu")
	refused(t, failure(w.Next()), client.ErrUnavailable, `"eu"`)
	put(t, shop.client("web", "us").NewSession(), "orders", "1", "meanwhile")
	shop.Restart("eu")
	nodetest.Eventually(t, func() error {
		change, err := w.Next()
		if err == nil && string(change.Value) != "meanwhile" {
			t.Errorf("the watch went on with %+v", change)
		}
		return err
	})
}

func TestLateWatchIsTold(t *testing.T) {
	shop := startShop(t, nodetest.Options{Tuning: replica.Tuning{CheckpointEvery: 10 * time.Millisecond, RetainFor: time.Nanosecond}})
	s := shop.client("all", "eu").NewSession()
	page, err := s.List(t.Context(), client.ListQuery{Register: "local"}, patient)
	check(t, err)
	nodetest.Eventually(t, func() error {
		put(t, s, "local", "k", "v")
		w, err := s.Watch(t.Context(), client.WatchQuery{After: page.Cursor})
		if err == nil {
			w.Close()
			return errors.New("the log still has the cursor's place")
		}
		refused(t, err, client.ErrCursorExpired, "List the keys again")
		return nil
	})
}

func TestWatchesEndAndGiveBackTheirPlaces(t *testing.T) {
	s := startShop(t, nodetest.Options{}).client("web", "eu").NewSession()
	ctx, cancel := context.WithCancel(t.Context())
	canceled, err := s.Watch(ctx, client.WatchQuery{}, patient)
	check(t, err)
	var closed *client.Watch
	for range 31 {
		closed = watch(t, s, client.WatchQuery{})
	}
	refused(t, failure(s.Watch(t.Context(), client.WatchQuery{})), client.ErrTooLarge, "32 watches")

	go closed.Close()
	refused(t, failure(closed.Next()), client.ErrCanceled, "the watch is closed")
	cancel()
	if err := failure(canceled.Next()); !errors.Is(err, context.Canceled) {
		t.Errorf("after its context ended, a watch gave %v", err)
	}
	watch(t, s, client.WatchQuery{})
	w := watch(t, s, client.WatchQuery{})
	put(t, s, "orders", "1", "v")
	next(t, w, "1=v")
}
