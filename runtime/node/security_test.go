package node_test

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/internal/pki"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/node"
	"github.com/causeway-kv/causeway/runtime/nodetest"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
)

func startLockedShop(t *testing.T) *nodetest.Store {
	t.Helper()
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop(), TLS: true, ReadOnly: []placement.Group{"all"}})
	store.Settle()
	return store
}

func TestPasswordsAndGroupsAreEnforced(t *testing.T) {
	store := startLockedShop(t)
	web := newCaller(t, store, "web")
	web.put("eu", "orders/1", "v")
	web.expect("us", "orders/1", "v")
	web.refused(http.MethodGet, "eu", "/v1/kv/local/1", 403, kv.Forbidden, `cannot reach register "local"`)
	web.refused(http.MethodGet, "eu", "/v1/watch?register=local", 403, kv.Forbidden, `cannot reach register "local"`)
	web.refused(http.MethodGet, "eu", "/v1/keys/local", 403, kv.Forbidden, `cannot reach register "local"`)
	web.refused(http.MethodGet, "ap", "/v1/kv/local/1", 401, kv.Unauthenticated, "does not serve")

	newCaller(t, store, "").refused(http.MethodGet, "eu", "/v1/kv/orders/1", 401, kv.Unauthenticated, "required")
	for group, password := range map[placement.Group]string{"web": store.Password("all"), "default": "", "nobody": ""} {
		c := newCaller(t, store, group)
		c.password = password
		c.refused(http.MethodPut, "eu", "/v1/kv/orders/1", 401, kv.Unauthenticated, "wrong user name or password")
	}

	reader := newCaller(t, store, "all")
	reader.refused(http.MethodPut, "eu", "/v1/kv/orders/1", 403, kv.Forbidden, "read-only")
	reader.refused(http.MethodDelete, "eu", "/v1/kv/orders/1", 403, kv.Forbidden, "read-only")
	reader.expect("eu", "orders/1", "v")
	store.Wish.Settings.ReadOnlyGroups = nil
	store.Step()
	reader.put("eu", "orders/1", "allowed now")
}

// dialAs is what the holder of some certificate would use to reach replica eu.
func dialAs(store *nodetest.Store, keys *identity.Keys) *tls.Config {
	trusting := &identity.Keys{Certificate: keys.Certificate, Roots: store.ClientTLS().RootCAs}
	return identity.DialTLS(func() *identity.Keys { return trusting }, identity.Identity{Store: store.ID, Replica: "eu"})
}

func adminStatus(t *testing.T, store *nodetest.Store, at placement.Replica, security *tls.Config) (admin.Status, error) {
	t.Helper()
	client, err := admin.Dial(store.Addresses(at).Peer, security)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = client.Close() }()
	status, statusErr := client.Status(t.Context())
	if configureErr := client.Configure(t.Context(), store.Config(at)); (statusErr == nil) != (configureErr == nil) {
		t.Errorf("Status gave %v, and Configure %v", statusErr, configureErr)
	}
	return status, statusErr
}

// sayHello opens a link to eu as replica us would, with one change, and returns the refusal.
func sayHello(t *testing.T, store *nodetest.Store, security *tls.Config, change func(*peerpb.Hello)) error {
	t.Helper()
	conn, err := grpc.NewClient(store.Addresses("eu").Peer, grpc.WithTransportCredentials(credentials.NewTLS(security)))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	stream, err := peerpb.NewPeerServiceClient(conn).Link(t.Context())
	if err != nil {
		return err
	}
	hello := &peerpb.Hello{
		OldestVersion: 1, NewestVersion: 1, Store: string(store.ID), From: "us", To: "eu",
		Epoch: 1, LayoutDigest: string(store.Layout.Digest()), FromTenure: 1, ToTenure: 1, FromIncarnation: 2, ToIncarnation: 2,
	}
	change(hello)
	_ = stream.Send(&peerpb.LinkRequest{Kind: &peerpb.LinkRequest_Hello{Hello: hello}})
	response, err := stream.Recv()
	if err != nil {
		return err
	}
	return errors.New(response.GetRefusal().GetReason())
}

// pastIdentity is the refusal that sayHello gets once its certificate has passed, since it makes up
// its incarnations.
const pastIdentity = "different stores of the same name"

func TestCertificateIsTheIdentity(t *testing.T) {
	store := startLockedShop(t)
	stranger := nodetest.Start(t, nodetest.Options{Layout: placement.Layout{Replicas: []placement.Replica{"us"}}, TLS: true})
	us, operator := identity.Identity{Store: store.ID, Replica: "us"}, identity.Operator(store.ID)
	for name, c := range map[string]struct {
		security               *tls.Config
		linksAsUS, administers bool
	}{
		"replica us":                 {security: dialAs(store, store.Keys(us)), linksAsUS: true},
		"the operator":               {security: dialAs(store, store.Keys(operator)), administers: true},
		"another replica":            {security: dialAs(store, store.Keys(identity.Identity{Store: store.ID, Replica: "ap"}))},
		"another store, same CA":     {security: dialAs(store, store.Keys(identity.Identity{Store: "test/other", Replica: "us"}))},
		"another operator, same CA":  {security: dialAs(store, store.Keys(identity.Operator("test/other")))},
		"the same name, another CA":  {security: dialAs(store, stranger.Keys(us))},
		"an operator of another CA":  {security: dialAs(store, stranger.Keys(operator))},
		"a client, with only the CA": {security: store.ClientTLS()},
	} {
		if err := sayHello(t, store, c.security, func(*peerpb.Hello) {}); strings.Contains(err.Error(), pastIdentity) != c.linksAsUS {
			t.Errorf("%s opening a link as us: %v", name, err)
		}
		status, err := adminStatus(t, store, "eu", c.security)
		if (err == nil) != c.administers || c.administers && status.Config != store.Config("eu").Digest() {
			t.Errorf("%s using the admin protocol: %+v, %v", name, status, err)
		}
	}
	if _, err := adminStatus(t, store, "us", dialAs(store, store.Keys(operator))); err == nil || !strings.Contains(err.Error(), "not to replica") {
		t.Errorf("us answering in place of eu: %v", err)
	}
}

func TestHandshakeNamesWhatDiffers(t *testing.T) {
	store := startLockedShop(t)
	security := dialAs(store, store.Keys(identity.Identity{Store: store.ID, Replica: "us"}))
	for want, change := range map[string]func(*peerpb.Hello){
		"speaks peer protocol 1 to 1, and its caller 2 to 3": func(h *peerpb.Hello) { h.OldestVersion, h.NewestVersion = 2, 3 },
		pastIdentity:            func(h *peerpb.Hello) { h.NewestVersion = 9 },
		`of store "test/other"`: func(h *peerpb.Hello) { h.Store = "test/other" },
		`not replica "ap"`:      func(h *peerpb.Hello) { h.To = "ap" },
		"the same rebuilds":     func(h *peerpb.Hello) { h.FromTenure = 2 },
		"layout moved":          func(h *peerpb.Hello) { h.LayoutDigest = "moved" },
	} {
		if err := sayHello(t, store, security, change); !strings.Contains(err.Error(), want) {
			t.Errorf("got %q, want %q", err, want)
		}
	}
}

func TestSecretsReloadWithoutARestart(t *testing.T) {
	store := startLockedShop(t)
	var err error
	if store.Authority, err = pki.NewAuthority(store.ID, time.Now()); err != nil {
		t.Fatal(err)
	}
	for _, name := range store.Layout.Replicas {
		store.WriteSecrets(name)
	}
	password := filepath.Join(store.SecretsDir("eu"), identity.PasswordFile("web"))
	if err := os.WriteFile(password, []byte(identity.HashPassword("changed")), 0o600); err != nil {
		t.Fatal(err)
	}
	nodetest.Eventually(t, func() error {
		conn, err := (&tls.Dialer{Config: store.ClientTLS()}).DialContext(t.Context(), "tcp", store.Addresses("eu").HTTP)
		if err != nil {
			return err
		}
		_ = conn.Close()
		if a := newCaller(t, store, "web").do(http.MethodGet, "eu", "/v1/kv/orders", ""); a.status != http.StatusUnauthorized {
			return fmt.Errorf("the old password still gives %d", a.status)
		}
		return nil
	})

	// A restarted replica has only the new certificates, so its links show that the others do too.
	store.Restart("us")
	c := newCaller(t, store, "web")
	c.password = "changed"
	c.put("eu", "orders/1?copies=2&timeout=1m", "v")
}

func TestStartIsRefusedWhenItWouldNotBeSafe(t *testing.T) {
	store := startLockedShop(t)
	store.Stop("eu")
	for want, change := range map[string]func(*node.Options){
		"not a loopback address":    func(o *node.Options) { o.Insecure, o.Listen.RESP = true, "0.0.0.0:0" },
		`belongs to replica "us"`:   func(o *node.Options) { o.SecretsDir = store.SecretsDir("us") },
		identity.SessionKeyFile:     func(o *node.Options) { o.SecretsDir = t.TempDir() },
		"another process is using ": func(o *node.Options) { o.DataDir = store.DataDir("us") },
	} {
		options := store.NodeOptions("eu")
		change(&options)
		if _, err := node.New(options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
