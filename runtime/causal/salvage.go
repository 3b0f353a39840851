package causal

import (
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// Salvager decides what a rebuilt replica puts back from one of its former disks.
type Salvager struct {
	// Former is the state that the disk was left in, and Plan the one in force now.
	Former State
	Plan   placement.EpochPlan
}

func (s Salvager) wanted(register placement.Register, from placement.Epoch) bool {
	return from >= s.Plan.Created[register] && slices.Contains(s.Plan.Salvage[s.Former.Topology().self].Registers, register)
}

// Logged reports whether to put back an update from the disk's log, which keeps each of the replica's
// own writes until every holder has it. One that the others did get loses to itself, or to whatever
// has overwritten or deleted it since.
func (s Salvager) Logged(u Update) bool {
	return u.Path == Direct && !u.Marker && u.Version.Writer == s.Former.Topology().self && s.wanted(u.Key.Register, u.Epoch)
}

// Whole reports whether to put back all of a register from the disk's state. That is for when no other
// copy is left to learn from, or there was no other holder to make the log keep anything.
func (s Salvager) Whole(register placement.Register) bool {
	t := s.Former.Topology()
	learner, _ := s.Plan.Learner(t.self, register)
	return s.wanted(register, s.Former.Epoch) && s.Former.Serves(register) && (learner.Donor == t.self || len(t.registers[register].holders) == 0)
}

// Spent reports whether the disk may be deleted once that is done. It may not while it has a register
// that is missing.
func (s Salvager) Spent() bool { return !slices.ContainsFunc(s.Plan.Missing, s.Former.Serves) }

// PutBack issues a write from a former disk again, under the version that it had. It reports false,
// and does nothing, if the replica does not hold the register.
func (c *Core) PutBack(m Mutation, original Version, wall Clock) bool {
	holds := c.state.Topology().Holds(m.Key.Register)
	if holds {
		c.issue(Content{Mutation: m, Original: original}, Past{}, wall)
	}
	return holds
}
