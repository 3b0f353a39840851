package node_test

import (
	"net/http"
	"slices"
	"testing"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

func TestSessionWaitsForItsPastAndForNothingElse(t *testing.T) {
	store := startShop(t)
	store.Cut("eu", "us")
	writer := newCaller(t, store, "web")
	writer.put("eu", "orders/1", "mine")
	reader := newCaller(t, store, "web")
	reader.expect("eu", "orders/1", "mine")

	for _, c := range []*caller{writer, reader} {
		c.refused(http.MethodGet, "us", "/v1/kv/orders/1?timeout=20ms", http.StatusServiceUnavailable, kv.NotCaughtUp, "from eu")
		c.refused(http.MethodPut, "us", "/v1/kv/orders/2?timeout=0s", http.StatusServiceUnavailable, kv.NotCaughtUp, "from eu")
	}
	expect(t, store, "us", "orders/2", absent)
	newCaller(t, store, "web").expect("us", "orders/1", absent)

	store.Restart("us") // Tokens outlive processes.
	store.Heal()
	writer.expect("us", "orders/1", "mine")
	reader.expect("us", "orders/1", "mine")
}

// Replicas a and d share nothing, so only the session carries the dependency from one to the other.
func TestSessionCarriesADependencyBetweenStrangers(t *testing.T) {
	store := nodetest.Start(t, nodetest.Options{Layout: placement.Layout{
		Replicas:  []placement.Replica{"a", "b", "d"},
		Registers: map[placement.Register][]placement.Replica{"cause": {"a", "b"}, "effect": {"b", "d"}},
		Groups:    map[placement.Group][]placement.Replica{"web": {"a", "d"}},
	}})
	store.Cut("a", "b")
	c := newCaller(t, store, "web")
	c.put("a", "cause", "1")
	c.put("d", "effect", "2")
	awaitPending(t, store, "b", "d")
	expect(t, store, "b", "effect", absent)
	store.Heal()
	eventually(t, store, "b", "effect", "2")
	expect(t, store, "b", "cause", "1")
}

func TestJoinedTokensWaitForAllTheirPasts(t *testing.T) {
	store := startShop(t)
	store.Cut("eu", "us")
	first, second, joined := newCaller(t, store, "all"), newCaller(t, store, "all"), newCaller(t, store, "all")
	first.put("eu", "orders/1", "a")
	second.put("ap", "carts/1", "b")
	joined.token = second.token + ", " + first.token
	joined.refused(http.MethodGet, "us", "/v1/kv/carts/1?timeout=20ms", http.StatusServiceUnavailable, kv.NotCaughtUp, "eu")
	store.Heal()
	joined.expect("us", "orders/1", "a")
	joined.expect("us", "carts/1", "b")
}

func TestEachBadTokenHasItsOwnRefusalAndChangesNothing(t *testing.T) {
	store := startShop(t)
	tokenOf := func(s *nodetest.Store, group placement.Group) string {
		c := newCaller(t, s, group)
		c.put("eu", "catalog/other", "v")
		return c.token
	}
	web := tokenOf(store, "web")
	for _, c := range []struct {
		group   placement.Group
		token   string
		at      placement.Replica
		status  int
		code    kv.Code
		mention string
	}{
		{"web", web[:len(web)-4] + "AAAA", "eu", 400, kv.TokenAltered, "not as it was issued"},
		{"web", "nonsense", "eu", 400, kv.TokenAltered, "not as it was issued"},
		{"web", tokenOf(startShop(t), "web"), "eu", 400, kv.TokenForeign, "another store"},
		{"all", web, "ap", 400, kv.TokenOutsideGroup, `group "web"`},
		{"", web, "eu", 400, kv.TokenOutsideGroup, `group "web"`},
		{"web", web, "ap", 421, kv.WrongReplica, "ask eu, us"},
		{"", tokenOf(store, ""), "us", 421, kv.WrongReplica, "ask eu"},
	} {
		caller := newCaller(t, store, c.group)
		caller.token = c.token
		caller.refused(http.MethodPut, c.at, "/v1/kv/catalog/1", c.status, c.code, c.mention)
		expect(t, store, c.at, "catalog/1", absent)
	}
}

func TestWrongReplicaNamesTheHolders(t *testing.T) {
	a := newCaller(t, startShop(t), "").refused(http.MethodGet, "ap", "/v1/kv/orders/1", http.StatusMisdirectedRequest, kv.WrongReplica, `"orders"`)
	if !slices.Equal(a.Replicas, []placement.Replica{"eu", "us"}) {
		t.Errorf("replicas = %v", a.Replicas)
	}
}

func TestCopies(t *testing.T) {
	store := startShop(t)
	store.Cut("eu", "ap")
	c := newCaller(t, store, "")
	c.put("eu", "catalog/two?copies=2&timeout=1m", "v")
	expect(t, store, "us", "catalog/two", "v")

	store.Cut("eu", "us")
	before := c.token
	if a := c.refused(http.MethodPut, "eu", "/v1/kv/catalog/three?copies=3&timeout=20ms", 503, kv.CopiesTimeout, "the write stands"); a.Copies != 1 || c.token == before {
		t.Errorf("the answer should have 1 copy and a new token: %+v", a)
	}
	c.refused(http.MethodPut, "eu", "/v1/kv/catalog/four?copies=4", 400, kv.BadRequest, "ask for 1 to 3")
	expect(t, store, "eu", "catalog/four", absent)

	store.Heal()
	c.put("eu", "catalog/all?copies=3&timeout=1m", "v")
	expect(t, store, "ap", "catalog/three", "refused")
}
