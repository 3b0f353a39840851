package causal

import (
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// Salvager decides what a rebuilt replica puts back from one of its former disks. What the others
// have already loses to itself, or to whatever has overwritten or deleted it since, or is behind the horizon.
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
	if s.Former != nil && u.Rank().Clock <= s.Former.Horizons[u.Key.Register] {
		return false
	}
	return !u.Inert() && s.wanted(u.Key.Register, u.Epoch) && (u.Path != Copied || s.Whole(u.Key.Register))
}

// Whole reports whether to put back all of a register from the disk's state as well. That is for when
// the register has fallen back on an older copy, or had no other holder to make the log keep anything.
func (s Salvager) Whole(register placement.Register) bool {
	return s.Former != nil && s.wanted(register, s.Former.Epoch) && s.Former.Serves(register) &&
		(s.Plan.Restored[register] > s.Former.Epoch || len(s.Former.Topology().registers[register].holders) == 0)
}

// Lifter is for the updates that a disk logged after it had gone back or stood in for another. If its wall
// clock was behind as well, its own are below the horizon, where they would pass for known although no
// holder has them. They are ranked just above it.
type Lifter struct {
	self   placement.Replica
	floors map[placement.Register]placement.Horizon
}

// Lifter must Survey all of those updates, and may then Lift them in order.
func (s Salvager) Lifter() Lifter {
	l := Lifter{s.Self, maps.Clone(s.Plan.Salvage[s.Self].Horizons)}
	maps.DeleteFunc(l.floors, func(register placement.Register, floor placement.Horizon) bool {
		return s.Former != nil && s.Former.Horizons[register] >= Clock(floor)
	})
	return l
}

// Survey leaves out a register whose horizon the disk has confirmed itself. It had then lost nothing that
// those holders knew of, and they have taken its writes.
func (l Lifter) Survey(u Update) {
	if u.Marker && u.Delete && u.Version.Writer == l.self && u.Original.Clock >= Clock(l.floors[u.Key.Register]) {
		delete(l.floors, u.Key.Register)
	}
}

// Lift returns the update, with another rank if it needs one.
func (l Lifter) Lift(u Update) Update {
	if floor := Clock(l.floors[u.Key.Register]); u.Version.Writer == l.self && u.Path == Direct && u.Original.Clock == 0 && u.Version.Clock <= floor {
		l.floors[u.Key.Register]++
		u.Original = Version{floor + 1, l.self}
	}
	return u
}

// PutBack issues a write from a former disk again, under the version that it had. It reports false, and
// does nothing, if the plan does not ask for that register or every holder has had the write.
func (c *Core) PutBack(m Mutation, original Version, wall Clock) bool {
	t := c.state.Topology()
	salvage, register := t.plan.Salvage[t.self], m.Key.Register
	needed := t.Holds(register) && slices.Contains(salvage.Registers, register) && original.Clock > Clock(salvage.Horizons[register])
	if needed {
		c.issue(Content{Mutation: m, Original: original}, Past{}, wall)
	}
	return needed
}
