package resp_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

func withAndWithoutTLS(t *testing.T, test func(*testing.T, *nodetest.Store)) {
	t.Parallel()
	for name, secure := range map[string]bool{"plain": false, "TLS": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, nodetest.Start(t, nodetest.Options{Layout: solo(), TLS: secure}))
		})
	}
}

// runTool runs redis-cli or redis-benchmark against replica eu, and returns all that it printed.
func runTool(t *testing.T, store *nodetest.Store, tool, stdin string, args ...string) string {
	t.Helper()
	if _, err := exec.LookPath(tool); err != nil {
		const advice = " is not installed: it is in Debian's and Ubuntu's redis-tools, and in Homebrew's redis"
		if os.Getenv("CI") == "true" {
			t.Fatal(tool + advice)
		}
		t.Skip(tool + advice)
	}
	host, port, err := net.SplitHostPort(store.Addresses("eu").RESP)
	check(t, err)
	flags := []string{"-h", host, "-p", port}
	if store.TLS {
		flags = append(flags, "--tls", "--cacert", filepath.Join(store.SecretsDir("eu"), identity.AuthorityFile), "--user", "web", "-a", store.Password("web"))
		if tool == "redis-cli" {
			flags = append(flags, "--no-auth-warning")
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, tool, append(flags, args...)...)
	cmd.Stdin, cmd.Env = strings.NewReader(stdin), []string{}
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", tool, args, err, output)
	}
	return string(output)
}

func TestRedisCLI(t *testing.T) {
	withAndWithoutTLS(t, func(t *testing.T, store *nodetest.Store) {
		cli := func(stdin, args, want string) {
			t.Helper()
			if got := runTool(t, store, "redis-cli", stdin, strings.Fields(args)...); !strings.Contains(got, want) {
				t.Errorf("redis-cli %s printed %q, want %q in it", args, got, want)
			}
		}
		cli("a\x00\r\n\xff", "-x SET orders:42", "OK\n")
		cli("", "GET orders:42", "a\x00\r\n\xff\n")
		cli("", "-3 --no-raw MGET orders:none orders:42", "1) (nil)\n2) \"a\\x00\\r\\n\\xff\"\n")
		cli("", "INCR orders:42", "ERR INCR is not supported")
		cli("MULTI\nDEL orders:42\nEXEC\nGET orders:42\n", "", "a\x00\r\n\xff\n")

		var load, keys string
		for i := range 250 {
			key := fmt.Sprintf("carts:%03d", i)
			load, keys = load+encode("SET", key, "v"), keys+key+"\n"
		}
		cli(load, "--pipe", "errors: 0, replies: 250\n")
		cli("", "--scan --pattern carts:*", keys)
	})
}

func TestRedisBenchmark(t *testing.T) {
	withAndWithoutTLS(t, func(t *testing.T, store *nodetest.Store) {
		for _, depth := range []string{"1", "16"} {
			output := runTool(t, store, "redis-benchmark", "", "-t", "ping,set,get,mset", "-n", "160", "-c", "4", "-r", "1", "-d", "7", "-P", depth, "--csv")
			var rows []string
			for line := range strings.Lines(output) {
				name, _, _ := strings.Cut(line, ",")
				rows = append(rows, strings.Trim(name, `"`))
			}
			// A warning or an error would be another row.
			if want := []string{"test", "PING_INLINE", "PING_MBULK", "SET", "GET", "MSET (10 keys)"}; !slices.Equal(rows, want) {
				t.Errorf("redis-benchmark printed:\n%s\nwant the rows %q", output, want)
			}
		}
		if value := dial(t, store, "eu", "web").do("GET", "key:000000000000"); len(value) != 7 {
			t.Errorf("the benchmark left %q, want 7 bytes", value)
		}
	})
}

func goRedis(t *testing.T, options *redis.Options) *redis.Client {
	options.DialTimeout, options.ReadTimeout = patience, patience
	client := redis.NewClient(options)
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func equal[T any](t *testing.T, cmd interface {
	redis.Cmder
	Result() (T, error)
}, want string,
) {
	t.Helper()
	if got, err := cmd.Result(); err != nil || fmt.Sprint(got) != want {
		t.Errorf("%v: got %v, %v, want %s", cmd.Args(), got, err, want)
	}
}

func TestGoRedis(t *testing.T) {
	withAndWithoutTLS(t, func(t *testing.T, store *nodetest.Store) {
		for _, protocol := range []int{2, 3} {
			ctx, client := t.Context(), goRedis(t, &redis.Options{
				Addr: store.Addresses("eu").RESP, TLSConfig: store.ClientTLS(), Username: "web", Password: store.Password("web"),
				Protocol: protocol, ClientName: "shop",
			})
			equal(t, client.ClientGetName(ctx), "shop")
			equal(t, client.Set(ctx, "orders:1", "a", 0), "OK")
			equal(t, client.MGet(ctx, "orders:1", "orders:none"), "[a <nil>]")
			equal(t, client.ConfigGet(ctx, "appendfsync"), "map[appendfsync:always]")
			equal(t, client.Wait(ctx, 1, time.Millisecond), "0")
			if err := client.Get(ctx, "orders:none").Err(); !errors.Is(err, redis.Nil) {
				t.Errorf("a key without a value gave %v", err)
			}
			if err := client.Set(ctx, "orders:1", "b", time.Minute).Err(); !redis.HasErrorPrefix(err, "SET EX is not supported") {
				t.Errorf("an expiry gave %v", err)
			}
			if commands, err := client.Command(ctx).Result(); err != nil || !commands["get"].ReadOnly || commands["set"].ReadOnly {
				t.Errorf("COMMAND gave %v, %v", commands, err)
			}
			_, err := client.TxPipelined(ctx, func(tx redis.Pipeliner) error { return tx.Del(ctx, "orders:1").Err() })
			if !redis.HasErrorPrefix(err, "MULTI is not supported") {
				t.Errorf("a transaction gave %v", err)
			}

			pipe := client.Pipeline()
			first, bad, last := pipe.Set(ctx, "orders:2", "b", 0), pipe.Set(ctx, "typo:1", "c", 0), pipe.Del(ctx, "orders:1", "orders:2")
			if _, err := pipe.Exec(ctx); !errors.Is(err, bad.Err()) || !redis.HasErrorPrefix(err, "UNKNOWN_REGISTER") {
				t.Errorf("the pipeline gave %v", err)
			}
			equal(t, first, "OK")
			equal(t, last, "2")
			scanWithAPool(t, client)
		}
	})
}

// scanWithAPool has several callers take turns on the client's connections.
func scanWithAPool(t *testing.T, client *redis.Client) {
	var callers sync.WaitGroup
	for caller := range 4 {
		callers.Go(func() {
			var want []string
			for i := range 20 {
				want = append(want, fmt.Sprintf("carts:%d:%02d", caller, i))
				equal(t, client.Set(t.Context(), want[i], i, 0), "OK")
			}
			keys := client.Scan(t.Context(), 0, fmt.Sprintf("carts:%d:*", caller), 3).Iterator()
			if got := slices.Collect(keys.Vals(t.Context())); keys.Err() != nil || !slices.Equal(got, want) {
				t.Errorf("the scan gave %q, %v, want %q", got, keys.Err(), want)
			}
		})
	}
	callers.Wait()
}

func TestGoRedisRepeatsNoFailedWrite(t *testing.T) {
	t.Parallel()
	var writes atomic.Int32
	_, address := serveHooked(t, func(_ context.Context, _ kv.Call, mutations []kv.Mutation) error {
		writes.Add(1)
		return kv.Errorf(kv.Code(mutations[0].Value), "failed")
	})
	client := goRedis(t, &redis.Options{Addr: address})
	for _, code := range []kv.Code{kv.OutcomeUnknown, kv.Unavailable, kv.NotCaughtUp, kv.Forbidden, kv.NoSpace, kv.WrongReplica, kv.Canceled, kv.Internal} {
		err := client.Set(t.Context(), "orders:1", string(code), 0).Err()
		if sent := writes.Swap(0); err == nil || sent != 1 {
			t.Errorf("with %s the write was sent %d times, and gave %v", code, sent, err)
		}
	}
}
