package cli_test

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestWatchPrintsChangesAndResumes(t *testing.T) {
	store, c := startShop(t)
	us := c.with("--replica", "us")
	watch := us.start("watch", "orders", "carts", "--prefix", "a")
	watch.line(watch.stderr)
	expect := func(want string) {
		t.Helper()
		if got := watch.line(watch.stdout); got != want {
			t.Errorf("the watch printed %q, want %q", got, want)
		}
	}
	us.prints("", "put", "orders/other", "v")
	us.prints("", "put", "orders/a\tb", "two\nlines")
	expect("put\torders/\"a\\tb\"\t\"two\\nlines\"\n")
	store.Crash("us")
	us.prints("", "del", "carts/a")
	expect("del\tcarts/a\n")

	check(t, watch.Process.Signal(os.Interrupt))
	stdout, stderr := watch.ends(done)
	cursor, ok := strings.CutPrefix(strings.TrimSpace(stderr), "Resume with --cursor ")
	if !ok || stdout != "" {
		t.Fatalf("the watch ended with %q and %q", stdout, stderr)
	}
	us.prints("", "put", "carts/b", "missed")
	if stdout, _ := c.run(done, "watch", "carts", "--cursor", cursor, "--limit", "1"); stdout != "put\tcarts/b\tmissed\n" {
		t.Errorf("the resumed watch printed %q", stdout)
	}
}

func TestWatchFromAList(t *testing.T) {
	store, c := startShop(t)
	store.Cut("eu", "us")
	eu := c.with("--group", "web", "--replica", "eu")
	eu.prints("", "put", "orders/listed", "v")
	cursor := eu.json(done, "list", "orders").text(t, "cursor")
	eu.prints("", "put", "orders/1", "\xff")
	eu.prints("", "del", "orders/1")

	file := filepath.Join(t.TempDir(), "session")
	first := eu.json(done, "watch", "--cursor", cursor, "--limit", "1", "--session-file", file)
	first.is(t, `{"key":"1","register":"orders","value":{"base64":"/w=="},"writer":"eu"}`)
	eu.json(done, "watch", "--cursor", first.text(t, "cursor"), "--limit", "1").is(t, `{"deleted":true,"key":"1","register":"orders","writer":"eu"}`)

	us := c.with("--group", "web", "--replica", "us", "--timeout", "0")
	us.run(unavailable, "get", "orders/1", "--session", first.text(t, "session"))
	us.run(unavailable, "get", "orders/1", "--session-file", file)
}

func TestWatchFromADiskThatIsGone(t *testing.T) {
	store, c := startShop(t)
	cursor := c.json(done, "list", "local").text(t, "cursor")
	store.Stop(syscall.SIGTERM)
	check(t, os.RemoveAll(store.Dir))
	store.Restart()
	c.json(cursorExpired, "watch", "local", "--cursor", cursor).is(t, `{"code":"cursor_expired"}`)
	c.fails(refused, "cursor", "watch", "local", "--cursor", "nonsense")
}
