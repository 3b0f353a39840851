package kv

import "context"

// Express is a short way into a Store, for the many requests that need nothing but this replica's
// disk. It takes no context and never waits for anyone else, so one goroutine can serve many calls.
// Where it says no, it has changed nothing, and the Store gives the answer or the error.
type Express interface {
	ReadNow(call Call, keys []Key) (_ ReadResult, ok bool)
	// WriteNow makes a write of one copy.
	WriteNow(call Call, mutations []Mutation) (_ Issued, ok bool)
}

// Issued is a write on its way to the disk.
type Issued interface {
	// Wait returns what Store.Write would have. If ctx ends first that is OutcomeUnknown: the write goes
	// on, and may be waited for again.
	Wait(ctx context.Context) (WriteResult, error)
}
