package node_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers/legacy"

	"github.com/causeway-kv/causeway/internal/jsonbytes"
	"github.com/causeway-kv/causeway/runtime/kv"
)

type page struct {
	Keys   []jsonbytes.Bytes
	More   bool
	Next   string
	Cursor string
}

func decode[T any](t *testing.T, a answer) (body T) {
	t.Helper()
	if err := json.Unmarshal([]byte(a.body), &body); err != nil || a.status != http.StatusOK {
		t.Fatalf("status %d with %q: %v", a.status, a.body, err)
	}
	return body
}

func TestAnyKeyAndValueRoundTrips(t *testing.T) {
	store := startShop(t)
	c := newCaller(t, store, "web")
	keys := []jsonbytes.Bytes{"", "/", "a/b", "a//b/", ".", "..", "../x", "100%", "%2F", "a b+c", "?#&=", "line\r\nbreak", "\x00", "\xff\xfe", "é", jsonbytes.Bytes(strings.Repeat("\xff", kv.MaxKeySize))}
	for _, key := range keys {
		c.put("eu", "orders/"+url.PathEscape(string(key)), string(key))
	}
	for _, key := range keys {
		c.expect("us", "orders/"+url.PathEscape(string(key)), string(key))
	}
	c.expect("us", "orders", "")
	c.expect("us", "orders/a//b/", "a//b/")
	c.expect("us", "orders/../x", "../x")

	slices.Sort(keys)
	for _, limit := range []int{1, 5, len(keys)} {
		var listed []jsonbytes.Bytes
		for next := fmt.Sprint("/v1/keys/orders?prefix=&after=&limit=", limit); next != ""; {
			p := decode[page](t, c.do(http.MethodGet, "us", next, ""))
			if listed, next = append(listed, p.Keys...), p.Next; p.More != (len(listed) < len(keys)) || len(p.Keys) > limit {
				t.Fatalf("after %d keys in pages of %d: %+v", len(listed), limit, p)
			}
		}
		if !slices.Equal(listed, keys) {
			t.Errorf("pages of %d gave %q", limit, listed)
		}
	}
	c.delete("us", "orders/a/b")
	if p := decode[page](t, c.do(http.MethodGet, "eu", "/v1/keys/orders?prefix=a&after=a+b%2Bc", "")); !slices.Equal(p.Keys, []jsonbytes.Bytes{"a//b/"}) {
		t.Errorf("got %q", p.Keys)
	}
}

func TestBadRequestsAreNamedAndChangeNothing(t *testing.T) {
	store := startShop(t)
	c := newCaller(t, store, "")
	for path, mention := range map[string]string{
		"/v1/kv/orders/1?copys=2":           `unknown parameter "copys"`,
		"/v1/kv/orders/1?copies=0":          "positive whole number",
		"/v1/kv/orders/1?copies=1&copies=2": "more than once",
		"/v1/kv/orders/1?timeout=2":         "such as 2s",
		"/v1/kv/orders/1?timeout=-1s":       "from 0s",
		"/v1/kv/orders/1?timeout=1h":        "to 5m",
		"/v1/kv/orders/1?copies=%":          "malformed",
		"/v1/kv/":                           "no such path",
		"/v2/kv/orders/1":                   "no such path",
	} {
		c.refused(http.MethodPut, "eu", path, 400, kv.BadRequest, mention)
	}
	c.refused(http.MethodPost, "eu", "/v1/kv/orders/1", 405, kv.BadRequest, "DELETE, GET, HEAD, PUT")
	c.refused(http.MethodPut, "eu", "/v1/kv/odrers/1", 400, kv.UnknownRegister, `"odrers"`)
	c.refused(http.MethodPut, "eu", "/v1/kv/orders/"+strings.Repeat("k", kv.MaxKeySize+1), 413, kv.TooLarge, "4096")
	c.refused(http.MethodGet, "eu", "/v1/keys/orders?limit=1001", 400, kv.BadRequest, "1 to 1000")
	c.refused(http.MethodGet, "eu", "/v1/watch?cursor=x", 400, kv.BadRequest, "cursor")
	c.refused(http.MethodPost, "eu", "/v1/read", 400, kv.BadRequest, `{"keys"`)
	newCaller(t, store, "wbe").refused(http.MethodPut, "eu", "/v1/kv/orders/1", 401, kv.Unauthenticated, `no client group "wbe"`)

	// The handler is given the same value with its length, and in chunks of unknown length.
	for _, wrap := range []func(io.Reader) io.Reader{func(r io.Reader) io.Reader { return r }, func(r io.Reader) io.Reader { return io.MultiReader(r) }} {
		for size, want := range map[int]int{kv.MaxValueSize: 204, kv.MaxValueSize + 1: 413} {
			request, _ := http.NewRequestWithContext(t.Context(), http.MethodPut, "http://"+store.Addresses("eu").HTTP+"/v1/kv/catalog/big", wrap(strings.NewReader(strings.Repeat("v", size))))
			request.Header.Set("Expect", "100-continue")
			response, err := http.DefaultClient.Do(request)
			if err != nil || response.StatusCode != want {
				t.Fatalf("%d bytes: %v, %v", size, response, err)
			}
			_ = response.Body.Close()
		}
	}
	c.expect("eu", "catalog/big", strings.Repeat("v", kv.MaxValueSize))
	if p := decode[page](t, c.do(http.MethodGet, "eu", "/v1/keys/orders", "")); len(p.Keys) > 0 {
		t.Errorf("refused writes left %q", p.Keys)
	}
}

// The writer always sets a before b, so no state has b ahead. Reading a first would see that if the
// two came from different states.
func TestReadOfSeveralKeysSeesOneState(t *testing.T) {
	store := startShop(t)
	var writing sync.WaitGroup
	defer writing.Wait()
	const last = "0149"
	writing.Go(func() {
		c := newCaller(t, store, "")
		for i := range 150 {
			c.do(http.MethodPut, "eu", "/v1/kv/catalog/a", fmt.Sprintf("%04d", i))
			c.do(http.MethodPut, "eu", "/v1/kv/orders/b", fmt.Sprintf("%04d", i))
		}
	})
	body := `{"keys": [{"register": "catalog", "key": "a"},` + strings.Repeat(`{"register": "orders", "key": "padding"},`, 500) + `{"register": "orders", "key": "b"}]}`
	for c, b := newCaller(t, store, ""), ""; b != last; {
		items := decode[struct{ Items []struct{ Value string } }](t, c.do(http.MethodPost, "us", "/v1/read", body)).Items
		if b = items[len(items)-1].Value; b > items[0].Value {
			t.Fatalf("b is %s while a is %s", b, items[0].Value)
		}
	}
}

func TestAnswersMatchTheOpenAPIFile(t *testing.T) {
	c := newCaller(t, startShop(t), "")
	spec, err := openapi3.NewLoader().LoadFromData([]byte(c.do(http.MethodGet, "eu", "/v1/openapi.yaml", "").body))
	if err != nil {
		t.Fatal(err)
	}
	router, err := legacy.NewRouter(spec)
	if err != nil {
		t.Fatal(err)
	}
	for _, r := range [][3]string{
		{"PUT", "/v1/kv/orders/%FF?copies=2", "\xff"},
		{"PUT", "/v1/kv/orders", "text"},
		{"GET", "/v1/kv/orders/%FF"},
		{"GET", "/v1/kv/orders/none"},
		{"GET", "/v1/kv/carts/1"},
		{"GET", "/v1/keys/orders?limit=1"},
		{"GET", "/v1/keys/orders"},
		{"POST", "/v1/read", `{"keys": [{"register": "orders"}, {"register": "orders", "key": {"base64": "/w=="}}, {"register": "gdpr", "key": "none"}]}`},
		{"DELETE", "/v1/kv/orders"},
	} {
		response := c.send(r[0], "eu", r[1], r[2])
		route, parameters, err := router.FindRoute(response.Request)
		if err == nil {
			err = openapi3filter.ValidateResponse(t.Context(), &openapi3filter.ResponseValidationInput{
				RequestValidationInput: &openapi3filter.RequestValidationInput{Request: response.Request, PathParams: parameters, Route: route},
				Status:                 response.StatusCode, Header: response.Header, Body: response.Body,
			})
		}
		if _ = response.Body.Close(); err != nil || response.StatusCode == http.StatusBadRequest {
			t.Errorf("%s %s: status %d: %v", r[0], r[1], response.StatusCode, err)
		}
	}
}
