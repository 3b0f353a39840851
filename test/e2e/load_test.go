//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/placement"
)

// load is a pod that has only the Secret of group web, and runs the command in ./load.
type load struct{ namespace }

const loadPod = "load"

func (s shop) startLoad(t *testing.T) load {
	t.Helper()
	s.apply(t, fmt.Sprintf(clientManifest, loadPod, *image+"-load", "[orders, carts, catalog]", clientName(web)))
	s.kubectl(t, "wait", "--for=jsonpath={.status.containerStatuses[0].containerID}", timeoutFlag, "pod/"+loadPod)
	l := load{s.namespace}
	l.awaitMore(t)
	return l
}

// written returns what has been acknowledged so far, and ends the test if a call has failed.
func (l load) written(t *testing.T) (values map[string]string, slowest time.Duration) {
	t.Helper()
	values = map[string]string{}
	for line := range strings.Lines(l.kubectl(t, "logs", loadPod)) {
		key, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		took, err := time.ParseDuration(rest)
		if err != nil {
			t.Fatalf("after %d writes the client says: %s", len(values), line)
		}
		values[key], slowest = key, max(slowest, took)
	}
	return values, slowest
}

// awaitMore returns once every session has used every register under things as they now are.
func (l load) awaitMore(t *testing.T) {
	t.Helper()
	const enough = 50
	before, _ := l.written(t)
	eventually(t, func() error {
		if now, _ := l.written(t); len(now) < len(before)+enough {
			return fmt.Errorf("the client has gone from %d writes to only %d", len(before), len(now))
		}
		return nil
	})
}

func (l load) finish(t *testing.T) map[string]string {
	t.Helper()
	values, slowest := l.written(t)
	l.kubectl(t, "delete", "pod", loadPod, "--wait=false")
	t.Logf("%d writes, none failed; the slowest took %v with its read", len(values), slowest.Round(time.Millisecond))
	return values
}

// checkHolders looks for each key on every holder of its register. It asks as group default, for
// which a replica never forwards.
func (s shop) checkHolders(t *testing.T, values map[string]string) {
	t.Helper()
	holders := s.status(t).Placement
	held := map[placement.Replica][]item{}
	for name, value := range values {
		register, key, _ := strings.Cut(name, "/")
		want := item{address{placement.Register(register), key}, value}
		if len(holders[want.Register]) == 0 {
			t.Fatalf("no replica holds %s in %v", name, holders)
		}
		for _, replica := range holders[want.Register] {
			held[replica] = append(held[replica], want)
		}
	}
	for replica, items := range held {
		reader := s.caller(t, replica, placement.DefaultGroup)
		for batch := range slices.Chunk(items, 1000) {
			eventually(t, func() error {
				got := reader.readMany(t, batch)
				for i, want := range batch {
					if got[i] != want {
						return fmt.Errorf("%s has %.100v, want %.100v", replica, got[i], want)
					}
				}
				return nil
			})
		}
	}
}

type address struct {
	Register placement.Register `json:"register"`
	Key      string             `json:"key"`
}

type item struct {
	address
	Value string `json:"value"`
}

// readMany returns what the replica has under the items' keys.
func (c caller) readMany(t *testing.T, items []item) []item {
	t.Helper()
	var keys []address
	for _, item := range items {
		keys = append(keys, item.address)
	}
	body, err := json.Marshal(map[string][]address{"keys": keys})
	if err != nil {
		t.Fatal(err)
	}
	answer := c.request(t, http.MethodPost, "/v1/read", string(body), "")
	got := decode[struct{ Items []item }](t, answer.body).Items
	if len(got) != len(items) {
		t.Fatalf("reading %d keys: %d %.300s", len(items), answer.status, answer.body)
	}
	return got
}
