package client_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

func TestTokenCarriesASessionToAnotherClient(t *testing.T) {
	shop := startShop(t, nodetest.Options{})
	shop.isolateAll()
	atEU, atAP := shop.client("all", "eu").NewSession(), shop.client("all", "ap").NewSession()
	put(t, atEU, "orders", "1", "from eu")
	put(t, atAP, "carts", "1", "from ap")

	joined := shop.client("all", "us").Resume(atEU.Token(), "", atAP.Token())
	refused(t, failure(joined.Get(t.Context(), "orders", "1", client.Wait(0))), client.ErrNotCaughtUp, "ap, eu")
	refused(t, failure(shop.client("web", "eu").Resume(atEU.Token()).Get(t.Context(), "orders", "1")), client.ErrTokenOutsideGroup, `"all"`)
	shop.Heal()
	expect(t, joined, "orders", "1", "from eu")
	expect(t, joined, "carts", "1", "from ap")
	if strings.Contains(string(joined.Token()), ",") {
		t.Errorf("a call did not merge the tokens: %s", joined.Token())
	}
}

// The write at eu begins first and returns last, with a token that knows nothing of the one at ap.
func TestOverlappingCallsAllStayInTheSession(t *testing.T) {
	shop := startShop(t, nodetest.Options{})
	s := shop.connected("all", "eu", "ap").NewSession()
	shop.isolateAll()
	shop.onWrite.Store(new(func() {
		if err := s.Put(t.Context(), "carts", "1", nil); err != nil {
			t.Error(err)
		}
	}))
	put(t, s, "orders", "1", "")
	refused(t, failure(shop.client("all", "us").Resume(s.Token()).Get(t.Context(), "orders", "1", client.Wait(0))), client.ErrNotCaughtUp, "ap, eu")
}

func TestSharedSessionKeepsItsTokenWithinWhatAReplicaJoins(t *testing.T) {
	shop := startShop(t, nodetest.Options{})
	c := shop.connected("all", "eu", "us", "ap")
	s := c.NewSession()

	// Each write is in a commit of its own, so each gets another token, and none returns before the heal.
	shop.Cut("eu", "us")
	w := watch(t, shop.client("all", "eu").NewSession(), client.WatchQuery{})
	var callers errgroup.Group
	for i := range 3 * access.MaxTokens {
		key := fmt.Sprint(i)
		callers.Go(func() error {
			if err := s.Put(t.Context(), "orders", key, []byte(key), client.Copies(2), patient); err != nil {
				return err
			}
			return has(t.Context(), c.Resume(s.Token()), "orders", key, key)
		})
		if i < access.MaxTokens {
			next(t, w, key+"="+key)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	refused(t, failure(s.Get(ctx, "orders", "0")), client.ErrCanceled, "deadline")
	shop.Heal()
	check(t, callers.Wait())
}

func TestMoreCallersThanAStreamTakes(t *testing.T) {
	c := startShop(t, nodetest.Options{}).client("all", "eu")
	var callers errgroup.Group
	for i := range 1500 {
		callers.Go(func() error {
			s, register, key := c.NewSession(), heldAndForwarded[i%2], fmt.Sprint(i)
			if err := s.Put(t.Context(), register, key, []byte(key), patient); err != nil {
				return err
			}
			return has(t.Context(), s, register, key, key)
		})
	}
	check(t, callers.Wait())
}

func TestCallsGoToAHolder(t *testing.T) {
	shop := startShop(t, nodetest.Options{})
	c := shop.connected("all", "us", "eu", "ap")
	shop.isolateAll() // No replica can forward.
	for register, want := range map[placement.Register]placement.Replica{"gdpr": "eu", "local": "ap", "orders": "us", "catalog": "us"} {
		s := c.NewSession()
		check(t, s.Put(t.Context(), register, "k", nil, client.Wait(0)))
		expect(t, shop.client("default", string(want)).NewSession(), register, "k", "")
	}

	// A session stays where it is for as long as that replica holds what it asks for.
	s := c.NewSession()
	put(t, s, "local", "stay", "v")
	put(t, s, "catalog", "stay", "v")
	expect(t, shop.client("default", "ap").NewSession(), "catalog", "stay", "v")
}

func TestResumedSessionFindsAReplicaThatHasItsPast(t *testing.T) {
	shop := startShop(t, nodetest.Options{})
	shop.Cut("eu", "us")
	s := shop.client("web", "us").NewSession()
	put(t, s, "orders", "1", "v")
	got, err := shop.connected("web", "eu", "us").Resume(s.Token()).Get(t.Context(), "orders", "1", client.Wait(0))
	if err != nil || string(got) != "v" {
		t.Errorf("got %q and %v", got, err)
	}
}

func TestDefaultSessionStaysOnItsReplica(t *testing.T) {
	for name, addresses := range map[string][]string{"an address each": {"us", "ap", "eu"}, "behind a balancer": {"us+ap+eu"}} {
		t.Run(name, func(t *testing.T) {
			shop := startShop(t, nodetest.Options{})
			s := shop.client("", addresses...).NewSession()
			put(t, s, "gdpr", "1", "only at eu")
			put(t, s, "orders", "1", "at eu too")
			if e := refused(t, s.Put(t.Context(), "local", "1", nil), client.ErrWrongReplica, "does not serve"); !slices.Equal(e.Replicas, []placement.Replica{"ap"}) {
				t.Errorf("the error names %v", e.Replicas)
			}
			resumed := shop.client("default", addresses...)
			expect(t, resumed.Resume(s.Token()), "orders", "1", "at eu too")
			refused(t, resumed.Resume(s.Token()).Put(t.Context(), "local", "1", nil, patient), client.ErrWrongReplica, "")

			shop.Stop("eu")
			refused(t, failure(s.Get(t.Context(), "orders", "1", client.Wait(100*time.Millisecond))), client.ErrUnavailable, `stays on replica "eu"`)
			shop.Restart("eu")
			expect(t, s, "gdpr", "1", "only at eu")
		})
	}
}

func TestDefaultSessionBeginsOnOneReplicaOnly(t *testing.T) {
	shop := startShop(t, nodetest.Options{})
	s := shop.connected("default", "eu", "ap").NewSession()
	second := make(chan error, 1)
	shop.onWrite.Store(new(func() {
		go func() { second <- s.Put(t.Context(), "local", "1", nil) }()
		time.Sleep(100 * time.Millisecond) // Its chance to overtake.
	}))
	put(t, s, "gdpr", "1", "v")
	refused(t, <-second, client.ErrWrongReplica, `replica "eu" does not serve`)
	expect(t, s, "gdpr", "1", "v")
}

func TestWrongReplicaIsReportedWithoutUsingUpTheWait(t *testing.T) {
	shop := startShop(t, nodetest.Options{})
	ctx, cancel := context.WithCancel(t.Context())
	defer time.AfterFunc(time.Minute, cancel).Stop()
	forever := client.Wait(5 * time.Minute)
	refused(t, shop.client("default", "eu").NewSession().Put(ctx, "local", "1", nil, forever), client.ErrWrongReplica, "ask ap")
	refused(t, shop.client("web", "ap").NewSession().Put(ctx, "orders", "1", nil, forever), client.ErrWrongReplica, "ask eu, us")
	put(t, shop.client("web", "ap", "eu").NewSession(), "orders", "1", "v")
}
