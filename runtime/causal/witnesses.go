package causal

import (
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// A witness of a register gets, for each update of it, a marker with the same clock and counters. In mode
// VectorClock every neighbour that does not hold a shared register is a witness of it.

// witnessed reports whether the updates of a register may go to any witness.
func (t *Topology) witnessed(register placement.Register) bool {
	tracking := &t.plan.Layout.Tracking
	return len(tracking.Witnesses[register]) > 0 || tracking.Mode == placement.VectorClock && len(t.plan.Layout.Registers[register]) > 1
}

// witnesses reports whether a neighbour of a register's writer, which does not hold it, is a witness of it.
func (t *Topology) witnesses(replica placement.Replica, register placement.Register) bool {
	tracking := &t.plan.Layout.Tracking
	return t.witnessed(register) && (tracking.Mode == placement.VectorClock || slices.Contains(tracking.Witnesses[register], replica))
}

// veil is all that a witness learns of an update's content.
func veil(register placement.Register) Content {
	return Content{Mutation: Mutation{Key: Key{Register: register}}, Marker: true}
}

func (c Content) veiled() bool {
	return c.Marker && !c.Delete && c.Key.Name == "" && len(c.Value) == 0 && c.Original == Version{}
}

// sum is the checksum that all of an update's receivers can work out. Were a witness given that of the
// value, it could find a short value by trying them all.
func (s *summer) sum(t *Topology, u *Update) uint32 {
	if t.witnessed(u.Key.Register) {
		return s.checksum(&Update{Content: veil(u.Key.Register), Version: u.Version})
	}
	return s.checksum(u)
}
