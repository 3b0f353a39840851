package peer

import (
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
)

// Traffic counts what links have carried to one neighbour. An update that is sent again counts again.
type Traffic struct {
	Updates uint64
	// Payload is the bytes of keys and values. Metadata is those of counter changes and clock steps, with their tags,
	// and in a tree those of writers, markers and reports.
	Payload, Metadata uint64
}

// Sent is the traffic to a neighbour since the links were made.
func (l *Links) Sent(peer placement.Replica) Traffic {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.sent[peer]
}

func (l *Links) count(peer placement.Replica, batch *peerpb.Batch) {
	const tags = 2
	payload, metadata := 0, (&peerpb.Batch{Markers: batch.GetMarkers(), Reports: batch.GetReports(), Echoes: batch.GetEchoes()}).SizeVT()
	for _, u := range batch.GetUpdates() {
		payload += len(u.GetKey()) + len(u.GetValue())
		metadata += tags + protowire.SizeVarint(u.GetClockStep()) + protowire.SizeBytes(len(u.GetChanges())+len(u.GetFoldedChanges()))
		if u.GetWriter() != 0 || u.GetClockLag() != 0 {
			metadata += (&peerpb.Update{Writer: u.GetWriter(), ClockLag: u.GetClockLag()}).SizeVT()
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	before := l.sent[peer]
	l.sent[peer] = Traffic{before.Updates + uint64(len(batch.GetUpdates())), before.Payload + uint64(payload), before.Metadata + uint64(metadata)}
}
