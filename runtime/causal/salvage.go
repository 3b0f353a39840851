package causal

import (
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// Salvager decides what a rebuilt replica puts back from one of its former disks. What the others
// have already loses to itself, or to whatever has overwritten or deleted it since.
type Salvager struct {
	Self placement.Replica
	// Plan is the one in force.
	Plan placement.EpochPlan
	// Former is the state that the disk was left in, or nil if only its log can be read.
	Former *State
}

func (s Salvager) wanted(register placement.Register, from placement.Epoch) bool {
	return from >= s.Plan.Created[register] && slices.Contains(s.Plan.Salvage[s.Self].Registers, register)
}

// Logged reports whether to put back an update from the disk's log, which keeps each until every holder
// has it. Others' updates count too, since their writers may have been lost as well.
func (s Salvager) Logged(u Update) bool {
	return !u.Marker && s.wanted(u.Key.Register, u.Epoch) && (u.Path != Copied || s.Whole(u.Key.Register))
}

// Whole reports whether to put back all of a register from the disk's state as well. That is for when
// the register has fallen back on an older copy, or had no other holder to make the log keep anything.
func (s Salvager) Whole(register placement.Register) bool {
	return s.Former != nil && s.wanted(register, s.Former.Epoch) && s.Former.Serves(register) &&
		(s.Plan.Restored[register] > s.Former.Epoch || len(s.Former.Topology().registers[register].holders) == 0)
}

// PutBack issues a write from a former disk again, under the version that it had. It reports false,
// and does nothing, if the replica does not hold the register.
func (c *Core) PutBack(m Mutation, original Version, wall Clock) bool {
	holds := c.state.Topology().Holds(m.Key.Register)
	if holds {
		c.issue(Content{Mutation: m, Original: original}, Past{}, wall)
	}
	return holds
}
