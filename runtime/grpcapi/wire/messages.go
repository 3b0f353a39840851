// Package wire owns what both ends of the gRPC API agree on: how the store's types and errors look
// as messages, and how a multiplexed stream is batched and kept alive.
package wire

import (
	"context"
	"math"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/grpcapi/kvpb"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// Metadata keys.
const (
	AuthorizationKey = "authorization"
	// ForwarderKey names the replica that is calling, on the peer port.
	ForwarderKey = "causeway-forwarder"
)

// Map converts each element of a list.
func Map[From, To any](list []From, convert func(From) To) []To {
	if len(list) == 0 {
		return nil
	}
	converted := make([]To, len(list))
	for i, element := range list {
		converted[i] = convert(element)
	}
	return converted
}

// Text makes a name, token or cursor fit for a string field. One that is not UTF-8 would fail its
// whole batch. Mended, it is still wrong, and the replica refuses it alone.
func Text[Name ~string](name Name) string { return strings.ToValidUTF8(string(name), "\uFFFD") }

// Name reverses Text.
func Name[Name ~string](text string) Name { return Name(text) }

// Count narrows a number so that one that is out of range stays out of range.
func Count(n int) int32 { return int32(max(min(n, math.MaxInt32), math.MinInt32)) }

// CheckWait refuses a wait that is out of range.
func CheckWait(wait time.Duration) error {
	if wait < 0 || wait > kv.MaxWait {
		return kv.Errorf(kv.BadRequest, "wait is %v: give 0s to %v", wait, kv.MaxWait)
	}
	return nil
}

// Within shortens a wait so that its answer can arrive before the context's deadline. A write that
// lacks copies then fails as one that stands, not as one whose outcome is unknown.
func Within(ctx context.Context, wait time.Duration) time.Duration {
	deadline, ok := ctx.Deadline()
	if !ok {
		return wait
	}
	left := time.Until(deadline)
	return max(min(wait, left-min(left/4, time.Second)), 0)
}

// DecodeWait reads the wait of a request.
func DecodeWait(m *durationpb.Duration) (time.Duration, error) {
	if m == nil {
		return kv.DefaultWait, nil
	}
	return m.AsDuration(), CheckWait(m.AsDuration())
}

// EncodeKey is the reverse of DecodeKey, and so on for each pair below.
func EncodeKey(key kv.Key) *kvpb.Key {
	return &kvpb.Key{Register: Text(key.Register), Key: []byte(key.Name)}
}

// Keyed is any message that names a key.
type Keyed interface {
	GetRegister() string
	GetKey() []byte
}

func DecodeKey[Message Keyed](m Message) kv.Key {
	return kv.Key{Register: placement.Register(m.GetRegister()), Name: string(m.GetKey())}
}

func EncodeMutation(m kv.Mutation) *kvpb.Mutation {
	return &kvpb.Mutation{Register: Text(m.Key.Register), Key: []byte(m.Key.Name), Value: m.Value, Delete: m.Delete}
}

func DecodeMutation(m *kvpb.Mutation) kv.Mutation {
	return kv.Mutation{Key: DecodeKey(m), Value: m.GetValue(), Delete: m.GetDelete()}
}

func encodeVersion(v kv.Version) *kvpb.Version {
	if v == (kv.Version{}) {
		return nil
	}
	return &kvpb.Version{Clock: uint64(v.Clock), Writer: Text(v.Writer)}
}

func decodeVersion(m *kvpb.Version) kv.Version {
	return kv.Version{Clock: causal.Clock(m.GetClock()), Writer: placement.Replica(m.GetWriter())}
}

func EncodeItem(item kv.Item) *kvpb.Item {
	return &kvpb.Item{Found: item.Found, Value: item.Value, Version: encodeVersion(item.Version)}
}

func DecodeItem(m *kvpb.Item) kv.Item {
	return kv.Item{Found: m.GetFound(), Value: m.GetValue(), Version: decodeVersion(m.GetVersion())}
}

func EncodeReceipt(r kv.Receipt) *kvpb.Receipt {
	return &kvpb.Receipt{Register: Text(r.Register), Epoch: uint64(r.Epoch), Version: encodeVersion(r.Version)}
}

func DecodeReceipt(m *kvpb.Receipt) kv.Receipt {
	return kv.Receipt{Register: placement.Register(m.GetRegister()), Epoch: placement.Epoch(m.GetEpoch()), Version: decodeVersion(m.GetVersion())}
}

func EncodeChange(c kv.Change) *kvpb.Change {
	return &kvpb.Change{Mutation: EncodeMutation(c.Mutation), Version: encodeVersion(c.Version), Cursor: c.Cursor.String()}
}

func DecodeChange(m *kvpb.Change) (kv.Change, error) {
	cursor, err := kv.ParseCursor(m.GetCursor())
	return kv.Change{Mutation: DecodeMutation(m.GetMutation()), Version: decodeVersion(m.GetVersion()), Cursor: cursor}, err
}

// DecodeListKey reads one key of a page.
func DecodeListKey(key []byte) string { return string(key) }
