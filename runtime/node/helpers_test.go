package node_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/httpapi"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

// caller is one session over HTTP.
type caller struct {
	t        *testing.T
	store    *nodetest.Store
	http     *http.Client
	group    placement.Group
	password string
	token    string
}

func newCaller(t *testing.T, store *nodetest.Store, group placement.Group) *caller {
	// Without keep-alive, a request never goes to a connection that a restart has closed.
	transport := &http.Transport{TLSClientConfig: store.ClientTLS(), DisableKeepAlives: true}
	return &caller{t: t, store: store, http: &http.Client{Transport: transport}, group: group, password: store.Password(group)}
}

type answer struct {
	status   int
	body     string
	Code     kv.Code
	Message  string
	Replicas []placement.Replica
	Copies   int
}

func (c *caller) send(method string, at placement.Replica, path, body string) *http.Response {
	c.t.Helper()
	scheme := "http://"
	if c.store.TLS {
		scheme = "https://"
	}
	request, err := http.NewRequestWithContext(c.t.Context(), method, scheme+c.store.Addresses(at).HTTP+path, strings.NewReader(body))
	if err != nil {
		c.t.Fatal(err)
	}
	if c.group != "" {
		request.SetBasicAuth(string(c.group), c.password)
	}
	request.Header.Set(httpapi.SessionHeader, c.token)
	response, err := c.http.Do(request)
	if err != nil {
		c.t.Fatal(err)
	}
	if token := response.Header.Get(httpapi.SessionHeader); token != "" {
		c.token = token
	}
	return response
}

func (c *caller) do(method string, at placement.Replica, path, body string) answer {
	c.t.Helper()
	response := c.send(method, at, path, body)
	defer func() { _ = response.Body.Close() }()
	data, err := io.ReadAll(response.Body)
	if err != nil {
		c.t.Fatal(err)
	}
	a := answer{status: response.StatusCode, body: string(data)}
	if a.status >= 400 {
		if err := json.Unmarshal(data, &a); err != nil {
			c.t.Fatalf("%s %s: status %d with %q: %v", method, path, a.status, data, err)
		}
	}
	return a
}

func (c *caller) put(at placement.Replica, key, value string) {
	c.t.Helper()
	if a := c.do(http.MethodPut, at, "/v1/kv/"+key, value); a.status != http.StatusNoContent {
		c.t.Fatalf("put %s at %s: %+v", key, at, a)
	}
}

func (c *caller) delete(at placement.Replica, key string) {
	c.t.Helper()
	if a := c.do(http.MethodDelete, at, "/v1/kv/"+key, ""); a.status != http.StatusNoContent {
		c.t.Fatalf("delete %s at %s: %+v", key, at, a)
	}
}

// absent stands for the value of a key that has none.
const absent = "(absent)"

func (c *caller) has(at placement.Replica, key, want string) error {
	c.t.Helper()
	a := c.do(http.MethodGet, at, "/v1/kv/"+key+"?timeout=1m", "")
	if a.status == http.StatusNotFound && want == absent || a.status == http.StatusOK && a.body == want {
		return nil
	}
	return fmt.Errorf("%s at %s: status %d with %.200q, want %.200q", key, at, a.status, a.body, want)
}

func (c *caller) expect(at placement.Replica, key, want string) {
	c.t.Helper()
	if err := c.has(at, key, want); err != nil {
		c.t.Fatal(err)
	}
}

func (c *caller) refused(method string, at placement.Replica, path string, status int, code kv.Code, mention string) answer {
	c.t.Helper()
	a := c.do(method, at, path, "refused")
	if a.status != status || a.Code != code || !strings.Contains(a.Message, mention) {
		c.t.Fatalf("%s %s at %s: status %d with %s, want %d, %s and %q", method, path, at, a.status, a.body, status, code, mention)
	}
	return a
}

// expect and eventually read with no session, and so see exactly what a replica shows.
func expect(t *testing.T, store *nodetest.Store, at placement.Replica, key, want string) {
	t.Helper()
	newCaller(t, store, placement.DefaultGroup).expect(at, key, want)
}

func eventually(t *testing.T, store *nodetest.Store, at placement.Replica, key, want string) {
	t.Helper()
	nodetest.Eventually(t, func() error { return newCaller(t, store, placement.DefaultGroup).has(at, key, want) })
}

func put(t *testing.T, store *nodetest.Store, at placement.Replica, key, value string) {
	t.Helper()
	newCaller(t, store, placement.DefaultGroup).put(at, key, value)
}

func startShop(t *testing.T) *nodetest.Store {
	t.Helper()
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop()})
	store.Settle()
	return store
}
