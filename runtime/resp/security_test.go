package resp_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

func TestCredentials(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: solo(), TLS: true, ReadOnly: []placement.Group{"audit"}})
	w := dial(t, store, "eu", "")
	for _, command := range []string{"GET orders:1", "SET orders:1 stranger", "SCAN 0", "SESSION GET", "INFO", "PING", "HELLO 3", "FROB"} {
		w.expect(command, "-NOAUTH ...")
	}
	w.expect("AUTH web wrong; AUTH nobody wrong; AUTH "+store.Password("web")+"; GET orders:1", "-WRONGPASS ...", "-WRONGPASS ...", "-WRONGPASS ...", "-NOAUTH ...")
	w.expect("AUTH "+store.Password("default")+"; GET orders:1", "+OK", "$-1")
	w.expect("HELLO 2 AUTH web "+store.Password("web")+"; SET orders:1 v", "[server...]", "+OK")
	w.expect("AUTH audit wrong; SET orders:2 v", "-WRONGPASS ...", "+OK")
	w.expect("AUTH audit "+store.Password("audit")+"; SET orders:1 w; DEL orders:1; GET orders:1", "+OK", "-NOPERM ...read-only", "-NOPERM ...read-only", "v")
	w.expect("RESET; GET orders:1", "+RESET", "-NOAUTH ...")
}

func TestAStrangerGetsLittleMemory(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: solo(), TLS: true})
	for _, announcement := range []string{"*11\r\n", "*2\r\n$4\r\nAUTH\r\n$1025\r\n", "*1\r\n$9000000000000\r\n"} {
		w := dial(t, store, "eu", "")
		w.send(announcement)
		w.replies(announcement, "-NOAUTH ...size...")
		w.expectClosed()
	}
	w := dial(t, store, "eu", "")
	w.expect("AUTH web "+store.Password("web")+"; SET orders:1 "+strings.Repeat("v", 64<<10), "+OK", "+OK")
}

func TestANewPasswordShutsOutOpenConnections(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: solo(), TLS: true})
	w := dial(t, store, "eu", "web")
	w.expect("SET orders:1 v", "+OK")
	token := w.do("SESSION", "GET")

	check(t, os.WriteFile(filepath.Join(store.SecretsDir("eu"), identity.PasswordFile("web")), []byte(identity.HashPassword("new")), 0o600))
	nodetest.Eventually(t, func() error {
		if reply := w.do("PING"); !strings.HasPrefix(reply, "-NOAUTH ") {
			return fmt.Errorf("the old password still gets %q", reply)
		}
		return nil
	})
	w.expect("SET orders:1 w; GET orders:1", "-NOAUTH ...", "-NOAUTH ...")
	nodetest.Eventually(t, func() error {
		if reply := w.do("AUTH", "web", "new"); reply != "+OK" {
			return fmt.Errorf("the new password gets %q", reply)
		}
		return nil
	})
	w.expect("SESSION GET; GET orders:1", token, "v")
}

func TestAGroupReachesOnlyItsRegisters(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop()})
	dial(t, store, "eu", "web").expect("GET local:1; SET local:1 v; SCAN 0 MATCH local:*", "-NOPERM ...", "-NOPERM ...", "-NOPERM ...")
	dial(t, store, "eu", "").expect("SET orders:1 v; SET carts:1 v; SET gdpr:1 v", "+OK", "-WRONG_REPLICA ...ask ap, us", "+OK")
	dial(t, store, "ap", "").expect("AUTH web x", "-WRONG_REPLICA ...ask eu, us")
}
