// Package kv owns the one interface behind every front end: its requests, results, limits and errors.
package kv

import (
	"context"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/session"
)

// Store is a replica, or a way to the replicas of a client group. Its methods are safe for
// concurrent use, fail with an *Error, and share rather than copy values in both directions.
//
// Each method first waits until the replica has everything in the call's session, and returns the
// session to continue with. After an error the caller keeps the session that it had, except where
// Write says otherwise.
type Store interface {
	// Read returns one item for each key. Keys that one replica serves are read from one state.
	Read(ctx context.Context, call Call, keys []Key) (ReadResult, error)

	// Write makes the mutations in order, and returns once they are on copies disks (0 means 1).
	// They are not a transaction: other replicas may show the earlier ones first. With CopiesTimeout
	// the write stands and the result is valid. With OutcomeUnknown it may or may not have been made.
	// With any other error nothing was written.
	Write(ctx context.Context, call Call, mutations []Mutation, copies int) (WriteResult, error)

	// Copies waits, for as long as the call allows, until the writes of all the receipts are on want
	// disks. It returns how many disks have the least copied of them, even if that is too few.
	Copies(ctx context.Context, call Call, receipts []Receipt, want int) (int, error)

	// List returns one page of keys, all from one state.
	List(ctx context.Context, call Call, query ListQuery) (ListResult, error)

	// Watch passes one replica's changes to deliver, in causal order, until ctx ends or something
	// fails. Once the watch is in place it delivers an empty Changes with the starting cursor, and it
	// does so again when it has been quiet for WatchHeartbeat. It always returns an error, which is
	// that of deliver if that failed. It does not buffer: while deliver blocks, the watch falls behind.
	Watch(ctx context.Context, call Call, query WatchQuery, deliver func(Changes) error) error
}

// Call is what every request has.
type Call struct {
	// Session also says who is calling, by its Group.
	Session session.Session
	// Wait bounds the time spent waiting for other replicas' updates and acknowledgements. Zero
	// means not to wait at all.
	Wait time.Duration
}

type (
	// Key names a value.
	Key = causal.Key
	// Mutation sets or deletes a key.
	Mutation = causal.Mutation
	// Version orders the writes to one key.
	Version = causal.Version
)

// Item is what a read found.
type Item struct {
	Found   bool
	Value   []byte
	Version Version
}

// ReadResult answers Read.
type ReadResult struct {
	Items   []Item
	Session session.Session
}

// Receipt stands for a replica's writes to a register in one epoch, up to and including the given version.
type Receipt struct {
	Register placement.Register
	Epoch    placement.Epoch
	Version  Version
}

// AddReceipt adds a later write to a list of receipts, in place of the one that it makes needless.
func AddReceipt(receipts []Receipt, later Receipt) []Receipt {
	for i, receipt := range receipts {
		if receipt.Register == later.Register && receipt.Epoch == later.Epoch && receipt.Version.Writer == later.Version.Writer {
			receipts[i] = later
			return receipts
		}
	}
	return append(receipts, later)
}

// WriteResult answers Write.
type WriteResult struct {
	// Receipts has one element for each register written.
	Receipts []Receipt
	Session  session.Session
}

// ListQuery selects keys of one register, in byte order.
type ListQuery struct {
	Register placement.Register
	Prefix   string
	// From is the least key to return. Use Successor to go on after a key.
	From string
	// Limit is at most MaxPage. Zero means DefaultPage.
	Limit int
}

// Successor is the least key that is greater than the given one.
func Successor(name string) string { return name + "\x00" }

// ListResult answers List.
type ListResult struct {
	Keys []string
	// More reports whether keys follow the last one.
	More bool
	// Cursor starts a watch just after the state that the page was read from.
	Cursor  Cursor
	Session session.Session
}

// WatchQuery selects changes.
type WatchQuery struct {
	// Registers must all be held by one replica. None means all that the replica holds.
	Registers []placement.Register
	Prefix    string
	// After is where to resume. The zero Cursor means from now on.
	After Cursor
}

// Change is a write that took effect on the watched replica.
type Change struct {
	Mutation
	Version Version
	// Cursor resumes a watch just after this change.
	Cursor Cursor
}

// Changes is one delivery of a watch.
type Changes struct {
	Changes []Change
	// Cursor resumes a watch just after this delivery.
	Cursor Cursor
	// Session has all the changes so far in its past.
	Session session.Session
}
