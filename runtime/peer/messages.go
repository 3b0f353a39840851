package peer

import (
	"errors"
	"fmt"
	"math"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
)

func encodePosition(at causal.Position) *peerpb.Position {
	return &peerpb.Position{Count: at.Count, Clock: uint64(at.Clock), Sum: uint32(at.Sum)}
}

func decodePosition(at *peerpb.Position) causal.Position {
	return causal.Position{Count: at.GetCount(), Clock: causal.Clock(at.GetClock()), Sum: causal.Sum(at.GetSum())}
}

func encodeCounters(counters []placement.CounterID) []uint32 {
	return wire.Map(counters, func(counter placement.CounterID) uint32 { return uint32(counter) })
}

func decodeCounters(counters []uint32) []placement.CounterID {
	return wire.Map(counters, func(counter uint32) placement.CounterID { return placement.CounterID(counter) })
}

func encodeMessage(m causal.Message) *peerpb.Update {
	u := &peerpb.Update{
		Register: string(m.Key.Register), Key: []byte(m.Key.Name), Value: m.Value, Delete: m.Delete, Marker: m.Marker,
		OriginalClock: uint64(m.Original.Clock), OriginalWriter: string(m.Original.Writer), ClockStep: m.ClockStep, Changes: m.Changes,
		Writer: m.Writer, ClockLag: m.ClockLag,
	}
	if m.Folded {
		u.Changes, u.FoldedChanges = nil, m.Changes
	}
	return u
}

// decodeMessage refuses what no caller could have written, since the state file might not take it.
func decodeMessage(u *peerpb.Update) (causal.Message, error) {
	m := causal.Message{ClockStep: u.GetClockStep(), Changes: u.GetChanges(), Writer: u.GetWriter(), ClockLag: u.GetClockLag()}
	if m.Folded = len(u.GetFoldedChanges()) > 0; m.Folded {
		m.Changes = u.GetFoldedChanges()
	}
	m.Key = causal.Key{Register: placement.Register(u.GetRegister()), Name: string(u.GetKey())}
	m.Value, m.Delete, m.Marker = u.GetValue(), u.GetDelete(), u.GetMarker()
	m.Original = causal.Version{Clock: causal.Clock(u.GetOriginalClock()), Writer: placement.Replica(u.GetOriginalWriter())}
	switch {
	case len(m.Original.Writer) > math.MaxUint8:
		return m, fmt.Errorf("an update names a writer of %d bytes, which no replica is", len(m.Original.Writer))
	case m.Original.Clock > causal.MaxClock || causal.Clock(m.ClockStep) > causal.MaxClock:
		return m, errors.New("an update has a clock that is out of range")
	}
	return m, kv.CheckMutations([]kv.Mutation{m.Mutation})
}
