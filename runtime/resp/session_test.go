package resp_test

import (
	"testing"

	"github.com/causeway-kv/causeway/runtime/nodetest"
)

func TestASessionMovesByItsToken(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop()})
	store.Cut("eu", "us")
	eu, us := dial(t, store, "eu", "web"), dial(t, store, "us", "web")
	eu.expect("SET orders:1 v", "+OK")
	token := eu.do("SESSION", "GET")

	us.expect("GET orders:1; SESSION TIMEOUT 10; SESSION SET "+token, "$-1", "+OK", "+OK")
	const behind = "-NOT_CAUGHT_UP ...eu..."
	us.expect("GET orders:1; SET orders:2 v; SET catalog:2 v; DEL orders:1; SCAN 0 MATCH orders:*", behind, behind, behind, behind, behind)

	// An empty token starts again.
	us.send(encode("SESSION", "SET", "") + encode("MGET", "orders:1", "orders:2"))
	us.replies("a new session", "+OK", "[$-1 $-1]")

	us.expect("SESSION TIMEOUT 120000; SESSION SET "+token, "+OK", "+OK")
	us.send(encode("GET", "orders:1"))
	store.Heal()
	us.replies("the read that waited", "v")
}

func TestReadsJoinTheSession(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop()})
	store.Cut("eu", "us")
	dial(t, store, "eu", "web").expect("SET orders:1 v", "+OK")
	for _, read := range [][]string{{"GET", "orders:1"}, {"EXISTS", "orders:1"}, {"SCAN", "0", "MATCH", "orders:*"}} {
		eu := dial(t, store, "eu", "web")
		eu.do(read...)
		dial(t, store, "us", "web").expect("SESSION TIMEOUT 0; SESSION SET "+eu.do("SESSION", "GET")+"; GET orders:1", "+OK", "+OK", "-NOT_CAUGHT_UP ...")
	}
}

func TestBadTokensChangeNothing(t *testing.T) {
	t.Parallel()
	store, other := nodetest.Start(t, nodetest.Options{Layout: solo()}), nodetest.Start(t, nodetest.Options{Layout: solo()})
	w := dial(t, store, "eu", "web")
	w.expect("SET orders:1 v", "+OK")
	token := w.do("SESSION", "GET")
	for bad, want := range map[string]string{
		token[:len(token)-4]:                               "-TOKEN_ALTERED ...",
		dial(t, other, "eu", "web").do("SESSION", "GET"):   "-TOKEN_FOREIGN ...",
		dial(t, store, "eu", "audit").do("SESSION", "GET"): "-TOKEN_OUTSIDE_GROUP ...",
	} {
		w.expect("SESSION SET "+bad+"; SESSION GET", want, token)
	}
	w.expect("AUTH audit x; SESSION GET", "+OK", dial(t, store, "eu", "audit").do("SESSION", "GET"))
}

func TestWaitCountsOtherReplicas(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop()})
	store.Cut("eu", "us")
	w := dial(t, store, "eu", "")
	w.expect("WAIT 2 0", ":0")
	w.expect("SET catalog:1 v; WAIT 1 0; WAIT 2 20; WAIT 0 0; WAIT 9223372036854775807 1", "+OK", ":1", ":1", ":1", ":1")

	// An earlier write still counts after a later one to another register.
	w.expect("SET orders:1 v; SET catalog:2 v; WAIT 1 20", "+OK", "+OK", ":0")
	w.send(encode("WAIT", "1", "0"))
	store.Heal()
	w.replies("the wait for the healed link", ":1")
	dial(t, store, "us", "").expect("GET orders:1", "v")

	dial(t, store, "eu", "").expect("SET catalog:3 v; WAIT 2 0", "+OK", ":2")
}

func TestAnyReplicaOfTheGroupAnswers(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop(), TLS: true})
	w := dial(t, store, "eu", "web")
	w.expect("SESSION TIMEOUT 120000; SET carts:1 a; SET carts:2 b; MSET gdpr:1 c carts:3 d; DEL carts:2; MGET carts:1 gdpr:1 carts:2",
		"+OK", "+OK", "+OK", "+OK", ":1", "[a c $-1]")
	w.expect("SCAN 0", "[0 [carts:1 carts:3 gdpr:1]]")
	dial(t, store, "eu", "web").expect("SESSION TIMEOUT 120000; SET carts:4 v; WAIT 1 0", "+OK", "+OK", ":1")

	// A holder that is out of reach fails only the writes that need it.
	store.Cut("eu", "us")
	dial(t, store, "eu", "web").expect("SESSION TIMEOUT 0; SET gdpr:2 v; SET carts:5 v; SET orders:1 v; MGET gdpr:2 orders:1",
		"+OK", "+OK", "-UNAVAILABLE ...", "+OK", "[v v]")
}
