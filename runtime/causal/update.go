// Package causal owns the rules of causal consistency: when an update may be applied, what a link
// must carry, when a session may be served and when a log entry may go.
//
// It has no goroutine, clock, disk or socket. The replica loop and the simulator feed it the same
// events and obey the same Batch.
package causal

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/causeway-kv/causeway/placement"
)

// Clock is a hybrid logical clock: nanoseconds since 1970, pushed past every clock that its replica
// has seen. An update therefore has a larger clock than all its causes, whatever wall clocks say.
type Clock uint64

// Version orders the writes to one key.
type Version struct {
	Clock  Clock
	Writer placement.Replica
}

// Beats is last-writer-wins: of two writes to a key, every holder keeps the one that beats the other.
func (v Version) Beats(other Version) bool {
	if v.Clock != other.Clock {
		return v.Clock > other.Clock
	}
	return v.Writer > other.Writer
}

// Key names a value. The empty Name is the paper's single-valued register.
type Key struct {
	Register placement.Register
	Name     string
}

// Mutation sets or deletes one key. Nobody may change Value once the mutation has been handed over.
type Mutation struct {
	Key    Key
	Value  []byte
	Delete bool
}

// Content is what an update says, as opposed to where it stands in the causal order.
type Content struct {
	Mutation
	// Marker is set on an update that changes no key. Its receivers apply it after all that its writer
	// had applied, which is how a learner knows that it has the causes of what it copied. A witness gets
	// every update as one.
	Marker bool
	// Original is set when a rebuilt replica puts back a write from a former disk. The write then
	// competes with others by the version that it first had. A marker has a horizon here.
	Original Version
}

// Path is how an update reached a replica.
type Path uint8

// Only Direct and Relayed updates count on a link.
const (
	// Direct: it was written here, or came over a link for this replica.
	Direct Path = iota
	// Forwarded: its writer is lost, and another holder sent it.
	Forwarded
	// Copied: it is a key and its version from a donor's state.
	Copied
	// Relayed: it is of a register that this replica does not hold, and is only on its way through a tree.
	Relayed
)

// Update is a write with its place in the causal order.
type Update struct {
	Content
	Epoch   placement.Epoch
	Version Version
	Path    Path
	// Stamp is part of the writer's timestamp. It may leave out any counter that every receiver
	// already has from an earlier update of the same writer, since links keep their order.
	Stamp Stamp
	// Sums has the running checksum, with this update in it, of each outgoing counter that the update
	// advanced.
	Sums []CounterSum
}

// Inert reports whether the update changes no key of the replica that logs it.
func (u Update) Inert() bool { return u.Marker || u.Path == Relayed }

// Rank is the version by which last-writer-wins judges the update.
func (u Update) Rank() Version {
	if u.Original.Clock != 0 {
		return u.Original
	}
	return u.Version
}

// Size estimates the memory that an update takes, for the purpose of bounding batches and buffers.
func (u Update) Size() int {
	const fixed, perCount = 192, 16
	return fixed + len(u.Key.Name) + len(u.Value) + perCount*len(u.Stamp)
}

// Sum is a running checksum over the updates that one counter has counted. Two replicas with the
// same count and different sums have seen different histories.
type Sum uint32

// CounterSum pairs a counter with its Sum.
type CounterSum struct {
	Counter placement.CounterID
	Sum     Sum
}

// Position is a point in the sequence of updates that one counter counts.
type Position struct {
	Count uint64
	// Clock and Sum are those of the last update, though a tree's link has the largest clock so far. They
	// are kept only for counters of the replica's own links: it never sees the updates behind the others.
	Clock Clock
	Sum   Sum
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// summer has room for the head of an update, which would otherwise be allocated for each.
type summer struct{ head []byte }

// checksum covers what both ends of a link know of an update. Logs and peers hold its results, so it
// is part of their formats.
func (s *summer) checksum(u *Update) uint32 {
	head := binary.BigEndian.AppendUint64(s.head[:0], uint64(u.Version.Clock))
	for _, text := range []string{string(u.Key.Register), u.Key.Name} {
		head = append(binary.AppendUvarint(head, uint64(len(text))), text...)
	}
	var flags byte
	if u.Delete {
		flags |= 1
	}
	if u.Marker {
		flags |= 2
	}
	head = append(head, flags)
	s.head = head
	return crc32.Update(crc32.Checksum(head, castagnoli), castagnoli, u.Value)
}

// next is the position after one more update.
func (p Position) next(clock Clock, checksum uint32) Position {
	const odd = 0x01000193 // Multiplying by an odd number loses nothing of the earlier sum.
	return Position{Count: p.Count + 1, Clock: max(p.Clock, clock), Sum: p.Sum*odd + Sum(checksum)}
}
