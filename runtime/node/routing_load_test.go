package node_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"
	"golang.org/x/sync/errgroup"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/httpapi"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

// roundTrip writes a value to one key of each register, with one copy or two, and returns what its
// session then reads of them. It writes at one replica and reads at another.
type roundTrip func(ctx context.Context, writeAt, readAt placement.Replica, key, value string, copies int) ([]string, error)

var loadRegisters = []string{"p", "q"}

func overHTTP(t *testing.T, store *nodetest.Store) roundTrip {
	pool, token := &http.Client{Transport: &http.Transport{}}, ""
	t.Cleanup(pool.CloseIdleConnections)
	do := func(ctx context.Context, method string, at placement.Replica, path, body string) (string, error) {
		request, err := http.NewRequestWithContext(ctx, method, "http://"+store.Addresses(at).HTTP+"/v1/kv/"+path, strings.NewReader(body))
		if err != nil {
			return "", err
		}
		request.SetBasicAuth("web", "")
		request.Header.Set(httpapi.SessionHeader, token)
		response, err := pool.Do(request)
		if err != nil {
			return "", err
		}
		defer response.Body.Close()
		data, err := io.ReadAll(response.Body)
		if token = response.Header.Get(httpapi.SessionHeader); response.StatusCode >= 300 {
			err = fmt.Errorf("%s %s: %d %s", method, path, response.StatusCode, data)
		}
		return string(data), err
	}
	return func(ctx context.Context, writeAt, readAt placement.Replica, key, value string, copies int) (read []string, _ error) {
		for _, register := range loadRegisters {
			path := register + "/" + key + "?timeout=1m"
			if _, err := do(ctx, http.MethodPut, writeAt, fmt.Sprint(path, "&copies=", copies), value); err != nil {
				return nil, err
			}
			found, err := do(ctx, http.MethodGet, readAt, path, "")
			if err != nil {
				return nil, err
			}
			read = append(read, found)
		}
		return read, nil
	}
}

func overGRPC(t *testing.T, store *nodetest.Store) roundTrip {
	stubs, token := map[string]stub{}, ""
	at := func(name placement.Replica) stub {
		address := store.Addresses(name).GRPC
		if _, known := stubs[address]; !known {
			stubs[address] = newStub(t, store, name, "web")
		}
		return stubs[address]
	}
	return func(_ context.Context, writeAt, readAt placement.Replica, key, value string, copies int) (read []string, _ error) {
		p, q := "p/"+key+"="+value, "q/"+key+"="+value
		request, writer, reader := writing(p, q), at(writeAt), at(readAt)
		request.Session, request.Copies = token, int32(copies)
		written, err := writer.Write(writer.ctx, request)
		if err != nil {
			return nil, err
		}
		answer, err := reader.Read(reader.ctx, reading(written.GetSession(), p, q))
		token = answer.GetSession()
		for _, item := range answer.GetItems() {
			read = append(read, string(item.GetValue()))
		}
		return read, err
	}
}

func overRedis(t *testing.T, store *nodetest.Store) roundTrip {
	pools, token := map[string]*redis.Client{}, ""
	run := func(ctx context.Context, at placement.Replica, commands ...[]any) ([]*redis.Cmd, error) {
		address := store.Addresses(at).RESP
		if pools[address] == nil {
			pool := redis.NewClient(&redis.Options{Addr: address, Username: "web", Password: "any", MaxRetries: -1, ReadTimeout: -1, WriteTimeout: -1})
			t.Cleanup(func() { _ = pool.Close() })
			pools[address] = pool
		}
		pipe := pools[address].Pipeline()
		pipe.Do(ctx, "SESSION", "TIMEOUT", 60000)
		pipe.Do(ctx, "SESSION", "SET", token)
		var replies []*redis.Cmd
		for _, command := range commands {
			replies = append(replies, pipe.Do(ctx, command...))
		}
		next := pipe.Do(ctx, "SESSION", "GET")
		_, err := pipe.Exec(ctx)
		token, _ = next.Text()
		return replies, err
	}
	return func(ctx context.Context, writeAt, readAt placement.Replica, key, value string, copies int) ([]string, error) {
		replies, err := run(ctx, writeAt, []any{"SET", "p:" + key, value}, []any{"SET", "q:" + key, value}, []any{"WAIT", copies - 1, 60000})
		if err != nil {
			return nil, err
		}
		if others, _ := replies[2].Int(); others < copies-1 {
			return nil, fmt.Errorf("WAIT counted %d", others)
		}
		if replies, err = run(ctx, readAt, []any{"MGET", "p:" + key, "q:" + key}); err != nil {
			return nil, err
		}
		return replies[0].StringSlice()
	}
}

// overClient leaves the choice of replica to the client, which knows those that the store began with.
func overClient(t *testing.T, store *nodetest.Store) roundTrip {
	config := client.Config{Group: "web"}
	for _, name := range store.Layout.Replicas {
		config.Addresses = append(config.Addresses, store.Addresses(name).GRPC)
	}
	c := got(client.New(config))(t)
	t.Cleanup(func() { _ = c.Close() })
	session, patient := c.NewSession(), client.Wait(longWait.AsDuration())
	return func(ctx context.Context, _, _ placement.Replica, key, value string, copies int) (read []string, _ error) {
		for _, register := range loadRegisters {
			if err := session.Put(ctx, placement.Register(register), key, []byte(value), patient, client.Copies(copies)); err != nil {
				return nil, err
			}
			found, err := session.Get(ctx, placement.Register(register), key, patient)
			if err != nil {
				return nil, err
			}
			read = append(read, string(found))
		}
		return read, nil
	}
}

// endpoints stands for a group's Service. Taking a replica out waits for the rounds that use it.
type endpoints struct {
	sync.RWMutex
	names []placement.Replica
}

func (e *endpoints) set(names []placement.Replica) {
	e.Lock()
	defer e.Unlock()
	e.names = names
}

func TestEveryFrontEndReadsItsWritesWhilePlacementChanges(t *testing.T) {
	s := startSkewed(t, "p=ab q=bc @web=abcd")
	service := &endpoints{names: s.Layout.Groups["web"]}
	workers, ctx := errgroup.WithContext(t.Context())
	var stop atomic.Bool
	defer func() {
		stop.Store(true)
		if err := workers.Wait(); err != nil {
			t.Error(err)
		}
	}()

	rounds := map[string]*atomic.Int64{}
	for name, over := range map[string]func(*testing.T, *nodetest.Store) roundTrip{"HTTP": overHTTP, "gRPC": overGRPC, "Redis": overRedis, "client": overClient} {
		for copies := 1; copies <= 2; copies++ {
			key, trip, count := fmt.Sprint(name, copies), over(t, s.Store), new(atomic.Int64)
			rounds[key] = count
			workers.Go(func() error {
				for i := 0; !stop.Load(); i++ {
					value := fmt.Sprint(i)
					service.RLock()
					writeAt, readAt := service.names[i%len(service.names)], service.names[(i+copies)%len(service.names)]
					read, err := trip(t.Context(), writeAt, readAt, key, value, copies)
					service.RUnlock()
					if err != nil || !slices.Equal(read, []string{value, value}) {
						return errors.Join(fmt.Errorf("%s wrote %s at %s and read %v at %s", key, value, writeAt, read, readAt), err)
					}
					count.Add(1)
				}
				return nil
			})
		}
	}
	// busy lets each caller make a whole round.
	busy := func() {
		for key, count := range rounds {
			goal := count.Load() + 1
			nodetest.Eventually(t, func() error {
				if count.Load() <= goal && ctx.Err() == nil {
					return fmt.Errorf("%s is stuck", key)
				}
				return nil
			})
		}
	}

	for _, layout := range []string{
		"p=cd q=ad @web=abcd",
		"p=be q=be @web=abcde",
		"p=ac q=ad @web=acde",
		"p=de q=bd @web=de @other=ac",
		"p=ac q=ce @web=acde",
	} {
		if busy(); ctx.Err() != nil {
			return
		}
		next := layoutOf(layout)
		staying := slices.DeleteFunc(slices.Clone(service.names), func(name placement.Replica) bool {
			return !slices.Contains(next.Groups["web"], name) && slices.Contains(next.Replicas, name)
		})
		service.set(staying)
		// A replica that leaves the store keeps its callers until just before it is stopped.
		s.Want(next)
		s.stepUntil(func() bool { return len(s.Record.Epochs) == 1 && s.Record.Newest().Layout.Digest() == next.Digest() })
		busy()
		service.set(next.Groups["web"])
		s.Rebalance()
	}
	busy()
}
