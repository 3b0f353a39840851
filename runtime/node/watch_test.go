package node_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/internal/jsonbytes"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

// event is a change or, if it has a Code, the error that ends a stream.
type event struct {
	Register        placement.Register
	Key, Value      jsonbytes.Bytes
	Deleted         bool
	Cursor, Session string
	Code            kv.Code
}

type watcher struct {
	t     *testing.T
	lines *bufio.Reader
}

func (c *caller) watch(at placement.Replica, query string) *watcher {
	c.t.Helper()
	response := c.send(http.MethodGet, at, "/v1/watch?"+query, "")
	c.t.Cleanup(func() { _ = response.Body.Close() })
	if response.Header.Get("Content-Type") != "text/event-stream" {
		c.t.Fatalf("watch: %+v", response)
	}
	return &watcher{c.t, bufio.NewReader(response.Body)}
}

func (w *watcher) next() (e event) {
	w.t.Helper()
	for {
		line, err := w.lines.ReadString('\n')
		if data, ok := strings.CutPrefix(line, "data: "); ok && err == nil {
			if err = json.Unmarshal([]byte(data), &e); err == nil {
				return e
			}
		}
		if err != nil {
			w.t.Fatal(err)
		}
	}
}

// expect reads changes given as "register/key=value" or "register/key deleted", and returns the last.
func (w *watcher) expect(changes ...string) (e event) {
	w.t.Helper()
	for _, want := range changes {
		e = w.next()
		got := fmt.Sprintf("%s/%s=%s", e.Register, e.Key, e.Value)
		if e.Deleted {
			got = fmt.Sprintf("%s/%s deleted", e.Register, e.Key)
		}
		if got != want {
			w.t.Fatalf("got %q (%+v), want %q", got, e, want)
		}
	}
	return e
}

func TestWatchIsInCausalOrderAndResumesWithinAnEntry(t *testing.T) {
	store := startShop(t)
	c := newCaller(t, store, "")
	w := c.watch("ap", "register=catalog&register=carts")
	store.Cut("eu", "ap")
	put(t, store, "ap", "local/1", "not watched")
	put(t, store, "eu", "catalog/cause", "1")
	eventually(t, store, "us", "catalog/cause", "1")
	put(t, store, "us", "carts/%FF%0A", "2\n\ndata: x")
	awaitPending(t, store, "ap", "us")
	store.Heal() // Cause and effect now go into one log entry at ap.
	cause := w.expect("catalog/cause=1")
	w.expect("carts/\xff\n=2\n\ndata: x")

	store.Stop("ap")
	if e := w.next(); e.Code != kv.Unavailable {
		t.Errorf("a stopping replica ended the watch with %+v", e)
	}
	store.Restart("ap")
	c.delete("ap", "catalog/cause")
	c.watch("ap", "cursor="+cause.Cursor).expect("carts/\xff\n=2\n\ndata: x", "catalog/cause deleted")
	newCaller(t, store, "").refused(http.MethodGet, "us", "/v1/watch?cursor="+cause.Cursor, 421, kv.WrongReplica, "ask ap")
}

func TestListThenWatchMirrorsWhatTookEffect(t *testing.T) {
	store := startShop(t)
	store.Cut("eu", "us")
	put(t, store, "us", "orders/a1", "loses")
	put(t, store, "eu", "orders/a1", "wins")
	c := newCaller(t, store, "web")
	cursor := decode[page](t, c.do(http.MethodGet, "eu", "/v1/keys/orders?prefix=a", "")).Cursor
	store.Heal()
	store.Settle()
	store.Cut("eu", "us")
	put(t, store, "eu", "orders/b", "other prefix")
	put(t, store, "eu", "orders/a2", "new")

	c.token = c.watch("eu", "register=orders&prefix=a&cursor="+cursor).expect("orders/a2=new").Session
	c.refused(http.MethodGet, "us", "/v1/kv/orders/a2?timeout=0s", 503, kv.NotCaughtUp, "eu")
}

func TestSlowOrLateWatcherIsToldAndSkipsNothing(t *testing.T) {
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop(), Tuning: eager})
	store.Settle()
	awaitTruncation(t, store, "eu")
	c := newCaller(t, store, "")
	early := decode[page](t, c.do(http.MethodGet, "eu", "/v1/keys/gdpr", "")).Cursor
	slow := c.watch("eu", "register=gdpr")
	// In JSON a zero byte takes six, so these are far more than the sockets can buffer.
	const writes = 16
	for i := range writes {
		c.put("eu", fmt.Sprint("gdpr/", i), strings.Repeat("\x00", kv.MaxValueSize))
	}
	awaitTruncation(t, store, "eu")
	for i := range writes {
		if e := slow.next(); e.Code == kv.CursorExpired {
			break
		} else if string(e.Key) != fmt.Sprint(i) || i == writes-1 {
			t.Fatalf("event %d has key %q and code %q, and the watcher has not been told", i, e.Key, e.Code)
		}
	}
	c.refused(http.MethodGet, "eu", "/v1/watch?cursor="+early, http.StatusGone, kv.CursorExpired, "too far behind")
}

func TestCursorFromADiskThatWentBackExpires(t *testing.T) {
	store := startShop(t)
	isolate(store, "eu")
	older := snapshot(t, store, "eu")
	put(t, store, "eu", "gdpr/1", "forgotten")
	cursor := decode[page](t, newCaller(t, store, "").do(http.MethodGet, "eu", "/v1/keys/gdpr", "")).Cursor
	swapDisk(t, store, "eu", older)
	for range 3 {
		newCaller(t, store, "").refused(http.MethodGet, "eu", "/v1/watch?cursor="+cursor, http.StatusGone, kv.CursorExpired, "no longer has")
		put(t, store, "eu", "gdpr/1", "another history")
	}
}
