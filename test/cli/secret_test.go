package cli_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/causeway-kv/causeway/internal/names"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

// mountSecret lays out a group's Secret as the operator fills it, with replica eu for the Service.
func mountSecret(t *testing.T, store *nodetest.Store, group placement.Group) string {
	files := map[string]string{
		names.UsernameKey: string(group), names.PasswordKey: store.Password(group),
		names.AuthorityKey: string(store.Authority.Root()), names.GRPCKey: store.Addresses("eu").GRPC,
	}
	for _, replica := range store.Layout.Replicas {
		if group == placement.DefaultGroup {
			files[names.ReplicaKey(names.GRPCKey, replica)] = store.Addresses(replica).GRPC
		}
	}
	dir := t.TempDir()
	for name, content := range files {
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o400))
	}
	return dir
}

func startSecure(t *testing.T) (*nodetest.Store, cli) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop(), TLS: true})
	return store, cli{t: t, flags: []string{"--server-name", nodetest.ServerName, patient}}
}

func TestASecretIsEnough(t *testing.T) {
	store, c := startSecure(t)
	secret := mountSecret(t, store, "web")
	c.dir = t.TempDir()
	c = c.withEnv("HOME="+c.dir, "TMPDIR="+c.dir)
	token := c.json(done, "put", "carts/1", "v", "--secret", secret).text(t, "session")
	c.withEnv("CAUSEWAY_SECRET="+secret).prints("v", "get", "carts/1", "--session", token)
	if left, err := os.ReadDir(c.dir); err != nil || len(left) > 0 {
		t.Errorf("the commands left %v, %v", left, err)
	}

	web := c.with("--secret", secret)
	web.fails(refused, "does not serve that client group", "get", "carts/1", "--address", store.Addresses("ap").GRPC)
	web.withEnv("CAUSEWAY_ADDRESS="+store.Addresses("ap").GRPC, "CAUSEWAY_GROUP=all").prints("v", "get", "carts/1", "--session", token)
	web.fails(usage, "give --address in place of --replica", "get", "carts/1", "--replica", "us")
	web.fails(usage, "leave out --group", "get", "carts/1", "--group", "all")
	c.fails(failed, "username", "get", "carts/1", "--secret", t.TempDir())

	byDefault := c.with("--secret", mountSecret(t, store, placement.DefaultGroup))
	byDefault.prints("", "put", "gdpr/1", "v")
	byDefault.prints("v", "get", "gdpr/1", "--replica", "eu")
	byDefault.fails(refused, "ask eu", "get", "gdpr/1", "--replica", "us")
	byDefault.fails(usage, "(ap, eu, us)", "get", "gdpr/1", "--replica", "ue")

	store.Stop("eu")
	web.json(unavailable, "put", "carts/1", "w", "--timeout", "0").is(t, `{"code":"unavailable"}`)
}

func TestExplicitCredentials(t *testing.T) {
	store, c := startSecure(t)
	secret, address := mountSecret(t, store, "web"), store.Addresses("eu").GRPC
	ca, password := filepath.Join(secret, names.AuthorityKey), filepath.Join(t.TempDir(), "password")
	check(t, os.WriteFile(password, []byte(store.Password("web")+"\n"), 0o600))

	flags := c.with("--address", address, "--ca", ca, "--group", "web")
	flags.prints("", "put", "orders/1", "v", "--password-file", password)
	c.withEnv("CAUSEWAY_ADDRESS="+address, "CAUSEWAY_CA="+ca, "CAUSEWAY_GROUP=web", "CAUSEWAY_PASSWORD="+store.Password("web")).prints("v", "get", "orders/1")
	flags.fails(usage, "CAUSEWAY_PASSWORD", "get", "orders/1")
	flags.withEnv("CAUSEWAY_PASSWORD=wrong").json(refused, "get", "orders/1").is(t, `{"code":"unauthenticated"}`)

	flags = flags.with("--password-file", password, "--timeout", "0")
	flags.fails(failed, "no PEM certificate", "get", "orders/1", "--ca", password)
	flags.fails(unavailable, "certificate", "get", "orders/1", "--ca", "")
	flags.fails(unavailable, "certificate", "get", "orders/1", "--server-name", "other.test")
}
