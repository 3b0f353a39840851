package storage

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/storage/storagepb"
)

// Neither bbolt nor BoltStore checksums data, so every record begins with a CRC-32C. It covers the
// place where the record belongs as well as its body, and so also catches a record in the wrong place.
const checksumSize = 4

var (
	castagnoli  = crc32.MakeTable(crc32.Castagnoli)
	errChecksum = fmt.Errorf("%w: the checksum does not match", ErrDamaged)
)

func checksum(place, body []byte) uint32 {
	return crc32.Update(crc32.Checksum(place, castagnoli), castagnoli, body)
}

// seal fills in the checksum of a record that left room for it.
func seal(place, record []byte) []byte {
	binary.BigEndian.PutUint32(record, checksum(place, record[checksumSize:]))
	return record
}

func unseal(place, record []byte) ([]byte, error) {
	if len(record) < checksumSize || binary.BigEndian.Uint32(record) != checksum(place, record[checksumSize:]) {
		return nil, errChecksum
	}
	return record[checksumSize:], nil
}

func sealMessage(place []byte, message proto.Message) ([]byte, error) {
	record, err := proto.MarshalOptions{}.MarshalAppend(make([]byte, checksumSize), message)
	if err != nil {
		return nil, err
	}
	return seal(place, record), nil
}

func unsealMessage(place, record []byte, message proto.Message) error {
	body, err := unseal(place, record)
	if err != nil {
		return err
	}
	if err := proto.Unmarshal(body, message); err != nil {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return nil
}

func encodeIdentity(id identity) ([]byte, error) {
	return sealMessage(identityKey, &storagepb.Identity{
		Store: string(id.Store), Replica: string(id.Replica), Incarnation: uint64(id.incarnation),
		Epoch: uint64(id.Epoch), LayoutDigest: string(id.Layout),
	})
}

func decodeIdentity(record []byte) (identity, error) {
	var m storagepb.Identity
	err := unsealMessage(identityKey, record, &m)
	owner := Owner{admin.StoreID(m.GetStore()), placement.Replica(m.GetReplica()), placement.Epoch(m.GetEpoch()), placement.Digest(m.GetLayoutDigest())}
	return identity{owner, causal.Incarnation(m.GetIncarnation())}, err
}

func (i Index) place() []byte { return binary.BigEndian.AppendUint64(nil, uint64(i)) }

func encodeEntry(e *Entry) ([]byte, error) {
	m := &storagepb.Entry{Epoch: uint64(e.Epoch), Clock: uint64(e.Clock), Updates: make([]*storagepb.Update, len(e.Updates))}
	for _, meeting := range e.Meetings {
		m.Meetings = append(m.Meetings, &storagepb.Meeting{Peer: string(meeting.Peer), Incarnation: uint64(meeting.Incarnation)})
	}
	for i, u := range e.Updates {
		m.Updates[i] = &storagepb.Update{
			Register: string(u.Key.Register), Key: []byte(u.Key.Name), Value: u.Value, Delete: u.Delete,
			Writer: string(u.Version.Writer), Clock: uint64(u.Version.Clock), Stamp: u.Stamp.Pack(), Superseded: e.Superseded[i],
		}
		for _, sum := range u.Sums {
			m.Updates[i].Sums = append(m.Updates[i].Sums, uint32(sum.Counter), uint32(sum.Sum))
		}
	}
	return sealMessage(e.Index.place(), m)
}

func decodeEntry(index Index, record []byte) (*Entry, error) {
	var m storagepb.Entry
	if err := unsealMessage(index.place(), record, &m); err != nil {
		return nil, err
	}
	e := &Entry{Index: index, Epoch: placement.Epoch(m.GetEpoch()), Clock: causal.Clock(m.GetClock())}
	for _, meeting := range m.GetMeetings() {
		e.Meetings = append(e.Meetings, causal.Meeting{Peer: placement.Replica(meeting.GetPeer()), Incarnation: causal.Incarnation(meeting.GetIncarnation())})
	}
	for _, logged := range m.GetUpdates() {
		stamp, err := causal.Unpack(logged.GetStamp())
		if err != nil || len(logged.GetSums())%2 != 0 {
			return nil, fmt.Errorf("%w: an update has malformed counters", ErrDamaged)
		}
		u := causal.Update{
			Mutation: causal.Mutation{
				Key:   causal.Key{Register: placement.Register(logged.GetRegister()), Name: string(logged.GetKey())},
				Value: logged.GetValue(), Delete: logged.GetDelete(),
			},
			Version: causal.Version{Clock: causal.Clock(logged.GetClock()), Writer: placement.Replica(logged.GetWriter())},
			Stamp:   stamp,
		}
		for pair := range slices.Chunk(logged.GetSums(), 2) {
			u.Sums = append(u.Sums, causal.CounterSum{Counter: placement.CounterID(pair[0]), Sum: causal.Sum(pair[1])})
		}
		e.Updates, e.Superseded = append(e.Updates, u), append(e.Superseded, logged.GetSuperseded())
	}
	return e, nil
}

func encodeCheckpoint(c Checkpoint) ([]byte, error) {
	m := &storagepb.Checkpoint{Index: uint64(c.Index), Epoch: uint64(c.Epoch), Clock: uint64(c.Causal.Clock)}
	for _, id := range slices.Sorted(maps.Keys(c.Causal.Counters)) {
		at := c.Causal.Counters[id]
		m.Counters = append(m.Counters, &storagepb.Counter{Id: uint32(id), Count: at.Count, Clock: uint64(at.Clock), Sum: uint32(at.Sum)})
	}
	for _, peer := range slices.Sorted(maps.Keys(c.Causal.Peers)) {
		m.Peers = append(m.Peers, &storagepb.Meeting{Peer: string(peer), Incarnation: uint64(c.Causal.Peers[peer])})
	}
	return sealMessage(checkpointKey, m)
}

func decodeCheckpoint(record []byte) (Checkpoint, error) {
	var m storagepb.Checkpoint
	if err := unsealMessage(checkpointKey, record, &m); err != nil {
		return Checkpoint{}, err
	}
	saved := causal.Saved{
		Clock:    causal.Clock(m.GetClock()),
		Counters: map[placement.CounterID]causal.Position{},
		Peers:    map[placement.Replica]causal.Incarnation{},
	}
	for _, c := range m.GetCounters() {
		saved.Counters[placement.CounterID(c.GetId())] = causal.Position{Count: c.GetCount(), Clock: causal.Clock(c.GetClock()), Sum: causal.Sum(c.GetSum())}
	}
	for _, peer := range m.GetPeers() {
		saved.Peers[placement.Replica(peer.GetPeer())] = causal.Incarnation(peer.GetIncarnation())
	}
	return Checkpoint{Index: Index(m.GetIndex()), Epoch: placement.Epoch(m.GetEpoch()), Causal: saved}, nil
}

// In the state file a key has one byte before it, since bbolt refuses empty keys. Its record is the
// checksum, a byte of flags, the clock, the length of the writer's name, that name, and the value.
const (
	keyPrefix      = "k"
	flagTombstone  = 1
	itemHeaderSize = 1 + 8 + 1
)

func itemPlace(key causal.Key) []byte { return []byte(string(key.Register) + "\x00" + key.Name) }

func encodeItem(key causal.Key, item Item) []byte {
	record := make([]byte, checksumSize+1, checksumSize+itemHeaderSize+len(item.Version.Writer)+len(item.Value))
	if item.Tombstone {
		record[checksumSize] = flagTombstone
	}
	record = binary.BigEndian.AppendUint64(record, uint64(item.Version.Clock))
	record = append(append(record, byte(len(item.Version.Writer))), item.Version.Writer...) //nolint:gosec // Names have at most 63 bytes.
	return seal(itemPlace(key), append(record, item.Value...))
}

// decodeItem copies what it returns, since the record is part of bbolt's memory map.
func decodeItem(key causal.Key, record []byte, withValue bool) (Item, error) {
	body, err := unseal(itemPlace(key), record)
	if err == nil && (len(body) < itemHeaderSize || len(body) < itemHeaderSize+int(body[itemHeaderSize-1])) {
		err = errChecksum
	}
	if err != nil {
		return Item{}, fmt.Errorf("%s: a key of register %q: %w", stateFile, key.Register, err)
	}
	valueAt := itemHeaderSize + int(body[itemHeaderSize-1])
	item := Item{
		Version:   causal.Version{Clock: causal.Clock(binary.BigEndian.Uint64(body[1:])), Writer: placement.Replica(body[itemHeaderSize:valueAt])},
		Tombstone: body[0]&flagTombstone != 0,
	}
	if withValue {
		item.Value = bytes.Clone(body[valueAt:])
	}
	return item, nil
}
