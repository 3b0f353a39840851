//go:build linux

package peers_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"

	goredis "github.com/redis/go-redis/v9"

	"github.com/causeway-kv/causeway/test/bench/peers/redisbench"
)

// redisBatch is how many keys go in one command when a store is filled or checked.
const redisBatch = 500

// redis is a primary and its replicas, which all sync every write and take no snapshots.
type redis struct {
	*cluster
	release string
	primary netip.AddrPort
	// servers begins with the primary.
	servers []redisClient
}

func startRedis(ctx context.Context, c *cluster) (*redis, error) {
	program, err := findTool("redis-server", "on Debian, apt-get install redis-server")
	if err != nil {
		return nil, err
	}
	free, err := c.freeAddresses(clusterSize)
	if err != nil {
		return nil, err
	}
	r := &redis{cluster: c, primary: free[0]}
	for _, address := range free {
		args := []string{
			"--bind", c.host.String(), "--port", fmt.Sprint(address.Port()),
			"--appendonly", "yes", "--appendfsync", "always", "--save", "", "--repl-diskless-sync-delay", "0",
		}
		if address != r.primary {
			args = append(args, "--replicaof", c.host.String(), fmt.Sprint(r.primary.Port()))
		}
		if err := c.launch(program, args...); err != nil {
			return nil, err
		}
		server := dialRedis(address)
		r.servers, c.members, c.clients = append(r.servers, server), append(c.members, server), append(c.clients, server)
	}
	c.writers, c.busy = c.members[:1], r.forked
	if err := c.awaitReplication(ctx); err != nil {
		return nil, err
	}
	info, err := r.servers[0].InfoMap(ctx, "server").Result()
	if err != nil {
		return nil, err
	}
	r.release = info["Server"]["redis_version"]
	if err := r.fill(ctx); err != nil {
		return nil, err
	}
	return r, c.awaitReplication(ctx)
}

func (r *redis) fill(ctx context.Context) error {
	value := make([]byte, valueSize)
	for first := 0; first < *keyCount; first += redisBatch {
		pairs := map[string]string{}
		for _, key := range redisKeys(first) {
			_, _ = rand.Read(value)
			pairs[key] = string(value)
		}
		if err := r.servers[0].MSet(ctx, pairs).Err(); err != nil {
			return err
		}
	}
	return nil
}

// redisKeys is the batch of redis-benchmark's keys that starts at first.
func redisKeys(first int) (keys []string) {
	for i := first; i < min(first+redisBatch, *keyCount); i++ {
		keys = append(keys, redisbench.Key(i))
	}
	return keys
}

func (r *redis) version() string { return r.release }

// forked reports whether a server has a child that rewrites its log, or is about to.
func (r *redis) forked(ctx context.Context) (bool, error) {
	for _, server := range r.servers {
		info, err := server.InfoMap(ctx, "persistence").Result()
		if err != nil {
			return false, err
		}
		if state := info["Persistence"]; state["aof_rewrite_in_progress"] != "0" || state["aof_rewrite_scheduled"] != "0" {
			return true, nil
		}
	}
	return false, nil
}

// misses is how many reads at the primary have found no key.
func (r *redis) misses(ctx context.Context) (string, error) {
	info, err := r.servers[0].InfoMap(ctx, "stats").Result()
	return info["Stats"]["keyspace_misses"], err
}

// redisClient calls any server of the Redis protocol.
type redisClient struct{ *goredis.Client }

func dialRedis(address netip.AddrPort) redisClient {
	return redisClient{goredis.NewClient(&goredis.Options{Addr: address.String(), Protocol: 2, ContextTimeoutEnabled: true})}
}

func (c redisClient) put(ctx context.Context, key string, value []byte) error {
	return c.Set(ctx, key, value, 0).Err()
}

func (c redisClient) get(ctx context.Context, key string) ([]byte, error) {
	value, err := c.Get(ctx, key).Bytes()
	if errors.Is(err, goredis.Nil) {
		return nil, nil
	}
	return value, err
}

// checkFilled makes sure that a server has a whole value for each of redis-benchmark's keys.
func checkFilled(ctx context.Context, server netip.AddrPort) error {
	c := dialRedis(server)
	defer c.Close()
	for first := 0; first < *keyCount; first += redisBatch {
		keys := redisKeys(first)
		values, err := c.MGet(ctx, keys...).Result()
		if err != nil {
			return err
		}
		for i, key := range keys {
			if value, _ := values[i].(string); len(value) != valueSize {
				return fmt.Errorf("key %q has %d bytes, want %d", key, len(value), valueSize)
			}
		}
	}
	return nil
}
