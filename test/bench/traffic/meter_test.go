package traffic

import (
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
)

// cost has sums over some messages.
type cost struct {
	messages uint64
	// changes and clock are the bytes of those fields, with their tags and lengths.
	changes, clock uint64
	// whole is the bytes of the sender's counters that the receiver tracks too, as bare varints.
	// counters says how many those are, and counts adds up their values.
	whole, counters, counts uint64
}

func (c *cost) add(other cost) {
	c.messages += other.messages
	c.changes += other.changes
	c.clock += other.clock
	c.whole += other.whole
	c.counters += other.counters
	c.counts += other.counts
}

func ratio(a, b uint64) float64 { return float64(a) / float64(b) }

// meter follows one link of a new store from its first message, and so knows the sender's timestamp.
type meter struct {
	inbound *causal.Inbound
	// shared has the counters that both ends track, as of the last message.
	shared causal.Stamp
}

func newMeter(from placement.Replica, sender, receiver causal.Timestamp) *meter {
	m := &meter{inbound: receiver.Accept(from)}
	for _, counter := range sender.Topology().Counters() {
		if slices.Contains(receiver.Topology().Counters(), counter) {
			m.shared = append(m.shared, causal.Count{Counter: counter})
		}
	}
	return m
}

func (m *meter) next(message causal.Message) (causal.Update, cost, error) {
	u, err := m.inbound.Next(message)
	m.shared = m.shared.Merge(u.Stamp)
	c := cost{
		messages: 1, counters: uint64(len(m.shared)),
		changes: uint64(proto.Size(&peerpb.Update{Changes: message.Changes})),
		clock:   uint64(proto.Size(&peerpb.Update{ClockStep: message.ClockStep})),
	}
	for _, count := range m.shared {
		c.whole += uint64(protowire.SizeVarint(count.N))
		c.counts += count.N
	}
	return u, c, err
}
