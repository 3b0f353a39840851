// Package client is the Go client of a Causeway store.
package client

import (
	"context"
	"iter"

	"github.com/causeway-kv/causeway/placement"
)

var errNoTransport = &Error{Code: ErrUnavailable, Message: "the client has no transport yet"}

// Client holds the connections to one store. It is safe for concurrent use.
type Client struct{}

// New checks the config. It connects on first use.
func New(Config) (*Client, error) { return &Client{}, nil }

// Close ends the client's connections, calls and watches.
func (c *Client) Close() error { return nil }

// Token is a session as text. The empty token is a new session.
type Token string

// Session is one causal past. It is safe for concurrent use.
type Session struct{}

// NewSession starts a session that has seen nothing.
func (c *Client) NewSession() *Session { return &Session{} }

// Resume continues the sessions of the tokens as one.
func (c *Client) Resume(...Token) *Session { return &Session{} }

// Token returns what another process needs to continue the session.
func (s *Session) Token() Token { return "" }

// Key names a value.
type Key struct {
	Register placement.Register
	Name     string
}

// Item is what GetMany found for one key.
type Item struct {
	Found bool
	Value []byte
}

// Get returns a key's value, or ErrNotFound.
func (s *Session) Get(ctx context.Context, register placement.Register, key string, options ...Option) ([]byte, error) {
	return nil, errNoTransport
}

// GetMany returns one item for each key.
func (s *Session) GetMany(ctx context.Context, keys []Key, options ...Option) ([]Item, error) {
	return nil, errNoTransport
}

// Put sets a key.
func (s *Session) Put(ctx context.Context, register placement.Register, key string, value []byte, options ...WriteOption) error {
	return errNoTransport
}

// Delete removes a key.
func (s *Session) Delete(ctx context.Context, register placement.Register, key string, options ...WriteOption) error {
	return errNoTransport
}

// ListQuery selects keys of one register, in byte order.
type ListQuery struct {
	Register placement.Register
	Prefix   string
	// From is the least key to return. The least key after k is k + "\x00".
	From string
	// PageSize is at most 1,000. Zero means 100.
	PageSize int
}

// Page is one page of keys.
type Page struct {
	Keys []string
	// Next is the From of the next page, and is empty on the last one.
	Next string
	// Cursor starts a watch just after the state that the page was read from.
	Cursor Cursor
}

// List returns one page.
func (s *Session) List(ctx context.Context, query ListQuery, options ...Option) (Page, error) {
	return Page{}, errNoTransport
}

// Keys yields the keys of every page. An error is the last thing that it yields.
func (s *Session) Keys(ctx context.Context, query ListQuery, options ...Option) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) { yield("", errNoTransport) }
}

// Cursor is a place in one replica's order of changes.
type Cursor string

// WatchQuery selects changes.
type WatchQuery struct {
	// Registers must have a holder in common. None means all that the watched replica holds.
	Registers []placement.Register
	Prefix    string
	// After is where to resume. Empty means from now on.
	After Cursor
}

// Change is a write that took effect on the watched replica.
type Change struct {
	Key     Key
	Value   []byte
	Deleted bool
	Writer  placement.Replica
	// Cursor resumes a watch just after this change.
	Cursor Cursor
}

// Watch is a stream of changes.
type Watch struct{}

// Watch returns once the watch is in place. It lasts until ctx ends or Close is called.
func (s *Session) Watch(ctx context.Context, query WatchQuery, options ...Option) (*Watch, error) {
	return nil, errNoTransport
}

// Next waits for a change, and resumes by itself after a broken connection.
func (w *Watch) Next() (Change, error) { return Change{}, errNoTransport }

// Cursor resumes a watch after everything that Next has returned.
func (w *Watch) Cursor() Cursor { return "" }

// Close ends the watch.
func (w *Watch) Close() {}
