package cli_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestASessionIsCarriedBetweenCommands(t *testing.T) {
	store, c := startShop(t)
	eu, us := c.with("--group", "web", "--replica", "eu"), c.with("--group", "web", "--replica", "us")
	store.Cut("eu", "us")
	dir := t.TempDir()
	written, read, listed := filepath.Join(dir, "written"), filepath.Join(dir, "read"), filepath.Join(dir, "listed")
	token := eu.json(done, "put", "orders/1", "v", "--session-file", written).text(t, "session")
	eu.run(notFound, "get", "orders/none", "--session-file", read)
	eu.run(done, "list", "orders", "--session-file", listed)

	us.run(notFound, "get", "orders/1")
	us.withEnv("CAUSEWAY_SESSION="+token).run(notFound, "get", "orders/1", "--session", "")
	sessions := []cli{
		us.with("--session", token), us.withEnv("CAUSEWAY_SESSION=" + token),
		us.with("--session-file", written), us.withEnv("CAUSEWAY_SESSION_FILE=" + read), us.with("--session-file", listed),
	}
	for _, session := range sessions {
		session.json(unavailable, "get", "orders/1", "--timeout", "0").is(t, `{"code":"not_caught_up"}`)
	}
	store.Heal()
	for _, session := range sessions {
		session.prints("v", "get", "orders/1")
	}
}

func TestADefaultSessionFindsItsReplica(t *testing.T) {
	store, c := startShop(t)
	store.Cut("eu", "us")
	token := c.json(done, "put", "orders/1", "v", "--replica", "us").text(t, "session")
	c.prints("v", "get", "orders/1", "--session", token)
	c.fails(refused, "stays on", "get", "local/1", "--session", token, "--replica", "ap")
}

func TestABadSessionFileStopsTheWrite(t *testing.T) {
	store, c := startShop(t)
	c.fails(failed, "not a file with a session token", "put", "orders/1", "v", "--session-file", store.File)
	c.fails(failed, "session file", "put", "orders/1", "v", "--session-file", filepath.Join(t.TempDir(), "missing", "session"))
	c.run(notFound, "get", "orders/1")
}

func TestTooFewCopies(t *testing.T) {
	store, c := startShop(t)
	c = c.with("--group", "web")
	c.prints("", "put", "orders/1", "old", "--copies", "2", "--replica", "eu")
	c.prints("old", "get", "orders/1", "--replica", "us")

	store.Cut("eu", "us")
	file := filepath.Join(t.TempDir(), "session")
	answer := c.json(tooFewCopies, "put", "orders/1", "new", "--copies", "2", "--replica", "eu", "--timeout", "0", "--session-file", file)
	answer.is(t, `{"code":"copies_timeout","copies":1}`)
	if saved, err := os.ReadFile(file); err != nil || strings.TrimSpace(string(saved)) != answer.text(t, "session") {
		t.Errorf("the session file has %q, %v, and the answer is %s", saved, err, answer)
	}
	c.run(unavailable, "get", "orders/1", "--replica", "us", "--timeout", "0", "--session-file", file)
	c.prints("new", "get", "orders/1", "--replica", "eu")
}

func TestUnknownOutcome(t *testing.T) {
	store, c := startShop(t)
	store.Cut("eu", "us")
	put := c.start("put", "orders/1", "v", "--copies", "2", "--replica", "eu", "-o", "json")
	store.At("eu").Await("orders/1", "v")
	store.Crash("eu")
	stdout, _ := put.ends(outcomeUnknown)
	parse(t, stdout).is(t, `{"code":"outcome_unknown"}`)
}
