package admin

import (
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

// Status is a replica's own account of itself. It holds no key, value or secret.
type Status struct {
	Store   StoreID
	Replica placement.Replica
	Config  ConfigDigest
	// Report is what rebalance.Next needs.
	Report rebalance.Report
	// Fault says why the replica is fenced, if it is.
	Fault string
	// Links has one element for each neighbour in an open epoch, in order of name.
	Links []LinkStatus
	Log   LogStatus
}

// LinkStatus describes the exchange of updates with one neighbour.
type LinkStatus struct {
	Peer placement.Replica
	// Connected reports whether the stream that carries updates to the peer is open.
	Connected bool
	// Problem says why it is not.
	Problem string
	// Backlog counts this replica's updates that the peer has not acknowledged.
	Backlog uint64
	// Pending counts the peer's updates that have arrived and wait for their causes.
	Pending uint64
}

// LogStatus gives indexes of log entries.
type LogStatus struct {
	First, Checkpoint, Last uint64
}
