package client_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

// At eu, orders is held and carts is forwarded.
var heldAndForwarded = []placement.Register{"orders", "carts"}

func TestAnyKeyAndValueRoundTrips(t *testing.T) {
	s := startShop(t, nodetest.Options{TLS: true}).client("all", "eu").NewSession()
	var everyByte []byte
	for b := range 256 {
		everyByte = append(everyByte, byte(b))
	}
	keys := []string{"", "\x00", "\x00\x00", "a/../b", "line\r\nbreak", "%2F", "\xff\xfe", string(everyByte), strings.Repeat("\xff", kv.MaxKeySize)}
	slices.Sort(keys)
	for _, register := range heldAndForwarded {
		w := watch(t, s, client.WatchQuery{Registers: []placement.Register{register}})
		for _, key := range keys {
			put(t, s, register, key, key)
			expect(t, s, register, key, key)
			next(t, w, key+"="+key)
		}
		var listed []string
		for key, err := range s.Keys(t.Context(), client.ListQuery{Register: register, PageSize: 1}) {
			check(t, err)
			listed = append(listed, key)
		}
		if !slices.Equal(listed, keys) {
			t.Errorf("%s lists %.40q, want %.40q", register, listed, keys)
		}
		page, err := s.List(t.Context(), client.ListQuery{Register: register, Prefix: "\xff", From: "\xff\xff"})
		if check(t, err); !slices.Equal(page.Keys, keys[len(keys)-1:]) || page.Next != "" {
			t.Errorf("%s: a prefix and a start gave %.40q", register, page.Keys)
		}
		for _, key := range keys {
			check(t, s.Delete(t.Context(), register, key))
			refused(t, failure(s.Get(t.Context(), register, key)), client.ErrNotFound, string(register))
			next(t, w, key+" deleted")
		}
	}
}

func TestLargestRequestsPassAndLargerOnesAreRefused(t *testing.T) {
	s := startShop(t, nodetest.Options{}).client("all", "eu").NewSession()
	value := bytes.Repeat([]byte{0xfe}, kv.MaxValueSize)
	for _, register := range heldAndForwarded {
		keys := make([]client.Key, kv.MaxKeys)
		for i := range keys {
			keys[i] = client.Key{Register: register, Name: fmt.Sprintf("%0*d", kv.MaxKeySize, i)}
		}
		const fit = kv.MaxBatchSize / kv.MaxValueSize
		put(t, s, register, keys[0].Name, string(value))
		copy(keys, slices.Repeat(keys[:1], fit))
		items, err := s.GetMany(t.Context(), keys, patient)
		check(t, err)
		for i, item := range items {
			if item.Found != (i < fit) || item.Found && !bytes.Equal(item.Value, value) {
				t.Fatalf("%s: item %d is found %v with %d bytes", register, i, item.Found, len(item.Value))
			}
		}

		refused(t, failure(s.GetMany(t.Context(), slices.Concat(keys, keys[:1]))), client.ErrTooLarge, "1025 keys")
		keys[fit] = keys[0]
		refused(t, failure(s.GetMany(t.Context(), keys)), client.ErrTooLarge, "read fewer keys")
		refused(t, s.Put(t.Context(), register, "k", append(value, 0)), client.ErrTooLarge, "the value has")
		refused(t, s.Put(t.Context(), register, keys[0].Name+"x", nil), client.ErrTooLarge, "the key has")
	}
}

func TestBadCallIsRefusedAloneOnItsStream(t *testing.T) {
	shop := startShop(t, nodetest.Options{})
	c := shop.client("all", "eu")
	s, ctx := c.NewSession(), t.Context()
	huge := strings.Repeat("x", kv.MaxMessageSize)

	refused(t, s.Put(ctx, "\xff", "k", nil), client.ErrUnknownRegister, "no register")
	refused(t, failure(s.Get(ctx, "orders", huge)), client.ErrTooLarge, "the request has")
	refused(t, failure(s.GetMany(ctx, nil)), client.ErrBadRequest, "no key")
	refused(t, failure(s.List(ctx, client.ListQuery{Register: "orders", PageSize: math.MaxInt})), client.ErrBadRequest, "limit is")
	refused(t, failure(s.Watch(ctx, client.WatchQuery{After: "\xff"})), client.ErrBadRequest, "cursor")
	refused(t, failure(s.Watch(ctx, client.WatchQuery{Prefix: huge})), client.ErrTooLarge, "the request has")
	refused(t, s.Put(ctx, "orders", "k", nil, client.Copies(math.MinInt)), client.ErrBadRequest, "copies is")
	refused(t, s.Put(ctx, "orders", "k", nil, client.Wait(-1)), client.ErrBadRequest, "wait is")
	refused(t, c.Resume("\xff").Put(ctx, "orders", "k", nil), client.ErrTokenAltered, "not as it was issued")
	for _, err := range s.Keys(ctx, client.ListQuery{Register: "none"}) {
		refused(t, err, client.ErrUnknownRegister, `"none"`)
	}

	refused(t, failure(s.Get(ctx, "orders", "k")), client.ErrNotFound, "")
	dials := 0
	if shop.eachLink("eu", func(*link) { dials++ }); dials != 1 {
		t.Errorf("the client dialled %d times, so a bad call broke the stream of the others", dials)
	}
}

func TestCopiesTimeoutLeavesTheWriteInTheSession(t *testing.T) {
	shop := startShop(t, nodetest.Options{})
	s := shop.client("web", "eu").NewSession()
	expectMissing := func() { refused(t, failure(s.Get(t.Context(), "orders", "1", patient)), client.ErrNotFound, "") }
	expectMissing()
	shop.Cut("eu", "us")

	// The deadline is far sooner than the wait. Only on a loaded machine may the answer miss it.
	var err error
	nodetest.Eventually(t, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err = s.Put(ctx, "orders", "1", []byte("v"), client.Copies(2), patient); errors.Is(err, context.DeadlineExceeded) {
			return err
		}
		return nil
	})
	if e := refused(t, err, client.ErrCopiesTimeout, "stands"); e.Copies != 1 {
		t.Errorf("the error counts %d copies", e.Copies)
	}
	elsewhere := shop.client("web", "us").Resume(s.Token())
	refused(t, failure(elsewhere.Get(t.Context(), "orders", "1", client.Wait(0))), client.ErrNotCaughtUp, "eu")
	shop.Heal()
	expect(t, elsewhere, "orders", "1", "v")
	check(t, s.Delete(t.Context(), "orders", "1", client.Copies(2), patient))
	expectMissing()
}

func TestEndedContextSaysWhetherAWriteWentOut(t *testing.T) {
	shop := startShop(t, nodetest.Options{})
	c := shop.connected("web", "eu")
	s := c.NewSession()

	ctx, cancel := context.WithCancel(t.Context())
	release := make(chan struct{})
	shop.onWrite.Store(new(func() { cancel(); <-release }))
	sent := refused(t, s.Put(ctx, "orders", "sent", nil), client.ErrOutcomeUnknown, "may have been made")
	close(release)
	unsent := refused(t, s.Put(ctx, "orders", "unsent", nil), client.ErrCanceled, "given up")
	if !errors.Is(&sent, context.Canceled) || !errors.Is(&unsent, context.Canceled) || errors.Is(&sent, client.ErrCanceled) {
		t.Errorf("the errors do not match as they should: %#v and %#v", sent, unsent)
	}
	refused(t, failure(s.Get(t.Context(), "orders", "unsent")), client.ErrNotFound, "")

	check(t, c.Close())
	refused(t, s.Put(t.Context(), "orders", "closed", nil, patient), client.ErrCanceled, "the client is closed")
}

func TestCredentialsFromASecret(t *testing.T) {
	shop := startShop(t, nodetest.Options{TLS: true, ReadOnly: []placement.Group{"all"}})
	load := func(group placement.Group, more map[string]string) (client.Config, error) {
		dir := t.TempDir()
		files := map[string]string{"username": string(group), "password": shop.Password(group) + "\n", "ca.crt": string(shop.Authority.Root()), "grpc": "localhost:1"}
		for _, from := range []map[string]string{files, more} {
			for name, text := range from {
				check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
			}
		}
		return client.LoadSecret(dir)
	}

	config, err := load("default", map[string]string{"grpc.eu": "eu:9090", "grpc.us": "us:9090", "http.eu": "eu:8080"})
	if check(t, err); !slices.Equal(config.Addresses, []string{"eu:9090", "us:9090"}) {
		t.Errorf("the default group's addresses are %v", config.Addresses)
	}
	if _, err := load("web", map[string]string{"ca.crt": "none"}); err == nil || !strings.Contains(err.Error(), "ca.crt") {
		t.Errorf("a Secret without a certificate gave %v", err)
	}

	// The address's host is the name that the certificate must have.
	config, err = load("web", nil)
	check(t, err)
	config.Dial = func(ctx context.Context, _ string) (net.Conn, error) { return shop.dial(ctx, "eu") }
	s := newClient(t, config).NewSession()
	put(t, s, "orders", "1", "v")
	refused(t, s.Put(t.Context(), "local", "1", nil), client.ErrForbidden, "cannot reach")
	config.Addresses = []string{"elsewhere:1"}
	refused(t, newClient(t, config).NewSession().Put(t.Context(), "orders", "1", nil, client.Wait(0)), client.ErrUnavailable, "certificate")

	config = shop.config("web", "eu", "us")
	config.Password = "wrong"
	refused(t, newClient(t, config).NewSession().Put(t.Context(), "orders", "1", nil, client.Wait(kv.MaxWait)), client.ErrUnauthenticated, "wrong user name or password")
	refused(t, shop.client("all", "eu").NewSession().Delete(t.Context(), "orders", "1"), client.ErrForbidden, "read-only")
	expect(t, s, "orders", "1", "v")
}

func TestBadConfigIsNamed(t *testing.T) {
	for mention, config := range map[string]client.Config{
		"no address":       {},
		`"shop"`:           {Addresses: []string{"shop"}},
		`"http://shop"`:    {Addresses: []string{"shop:9090", "http://shop"}},
		"name has a colon": {Addresses: []string{"shop:9090"}, Group: "web:secret"},
	} {
		if _, err := client.New(config); err == nil || !strings.Contains(err.Error(), mention) {
			t.Errorf("got %v, want %s", err, mention)
		}
	}
}
