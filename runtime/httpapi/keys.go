package httpapi

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/causeway-kv/causeway/internal/jsonbytes"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// bodyTime bounds the upload of a request's body.
const bodyTime = time.Minute

func (x *exchange) get() error {
	result, err := x.store.Read(x.r.Context(), x.call, []kv.Key{x.key})
	if err != nil {
		return err
	}
	x.continueWith(result.Session)
	item := result.Items[0]
	if !item.Found {
		return kv.Errorf(notFound, "the key has no value in register %q", x.key.Register)
	}
	x.w.Header().Set("Content-Type", "application/octet-stream")
	x.w.Header().Set("Content-Length", strconv.Itoa(len(item.Value)))
	_, _ = x.w.Write(item.Value)
	return nil
}

func (x *exchange) put() error {
	value, err := x.body(kv.MaxValueSize)
	if err != nil {
		return err
	}
	return x.write(kv.Mutation{Key: x.key, Value: value})
}

func (x *exchange) delete() error { return x.write(kv.Mutation{Key: x.key, Delete: true}) }

func (x *exchange) write(m kv.Mutation) error {
	copies, err := x.count("copies")
	if err != nil {
		return err
	}
	result, err := x.store.Write(x.r.Context(), x.call, []kv.Mutation{m}, copies)
	if err == nil || kv.Is(err, kv.CopiesTimeout) {
		x.continueWith(result.Session)
	}
	if err == nil {
		x.w.WriteHeader(http.StatusNoContent)
	}
	return err
}

// body reads the whole body into a slice with no room to spare, since a value stays in memory for a
// while and is counted by its length.
func (x *exchange) body(limit int64) (body []byte, err error) {
	tooLarge := func() error { return kv.Errorf(kv.TooLarge, "the body is larger than the limit of %d bytes", limit) }
	if x.r.ContentLength > limit {
		return nil, tooLarge()
	}
	control := http.NewResponseController(x.w)
	_ = control.SetReadDeadline(time.Now().Add(bodyTime))
	if x.r.ContentLength >= 0 {
		body = make([]byte, x.r.ContentLength)
		_, err = io.ReadFull(x.r.Body, body)
	} else {
		body, err = io.ReadAll(http.MaxBytesReader(x.w, x.r.Body, limit))
		body = bytes.Clone(body)
	}
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge()
	} else if err != nil {
		return nil, kv.Errorf(kv.BadRequest, "the body did not arrive whole: %v", err)
	}
	_ = control.SetReadDeadline(time.Time{})
	return body, nil
}

type page struct {
	Keys []jsonbytes.Bytes `json:"keys"`
	More bool              `json:"more"`
	// Next is the path and query of the next page.
	Next   string `json:"next,omitempty"`
	Cursor string `json:"cursor"`
}

func (x *exchange) list() error {
	limit, err := x.count("limit")
	if err != nil {
		return err
	}
	query := kv.ListQuery{Register: x.key.Register, Prefix: x.query.Get("prefix"), From: x.query.Get("from"), Limit: limit}
	if after := x.query.Get("after"); after != "" {
		query.From = max(query.From, kv.Successor(after))
	}
	result, err := x.store.List(x.r.Context(), x.call, query)
	if err != nil {
		return err
	}
	answer := page{Keys: make([]jsonbytes.Bytes, len(result.Keys)), More: result.More, Cursor: result.Cursor.String()}
	for i, key := range result.Keys {
		answer.Keys[i] = jsonbytes.Bytes(key)
	}
	if result.More {
		x.query.Del("after")
		x.query.Set("from", kv.Successor(result.Keys[len(result.Keys)-1]))
		answer.Next = (&url.URL{Path: x.r.URL.Path, RawQuery: x.query.Encode()}).String()
	}
	x.continueWith(result.Session)
	writeJSON(x.w, http.StatusOK, answer)
	return nil
}

type namedKey struct {
	Register placement.Register `json:"register"`
	Key      jsonbytes.Bytes    `json:"key"`
}

type readItem struct {
	namedKey
	Found bool             `json:"found"`
	Value *jsonbytes.Bytes `json:"value,omitempty"`
}

type readAnswer struct {
	Items []readItem `json:"items"`
}

func (x *exchange) read() error {
	body, err := x.body(kv.MaxBatchSize)
	if err != nil {
		return err
	}
	var request struct {
		Keys []namedKey `json:"keys"`
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	if err = decoder.Decode(&request); err == nil && decoder.More() {
		err = errors.New("more follows the object")
	}
	if err != nil {
		return kv.Errorf(kv.BadRequest, `the body must be {"keys": [{"register": "...", "key": "..."}]}: %.200v`, err)
	}
	keys := make([]kv.Key, len(request.Keys))
	for i, key := range request.Keys {
		keys[i] = kv.Key{Register: key.Register, Name: string(key.Key)}
	}
	result, err := x.store.Read(x.r.Context(), x.call, keys)
	if err != nil {
		return err
	}
	answer := readAnswer{Items: make([]readItem, len(keys))}
	for i, item := range result.Items {
		answer.Items[i] = readItem{namedKey: request.Keys[i], Found: item.Found}
		if item.Found {
			answer.Items[i].Value = new(jsonbytes.Bytes(item.Value))
		}
	}
	x.continueWith(result.Session)
	writeJSON(x.w, http.StatusOK, answer)
	return nil
}
