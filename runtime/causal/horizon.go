package causal

import (
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// A register's horizon is a clock up to which every write to it has reached every holder, and at or
// below which none will be made. A tombstone there has nothing left to beat, and can be deleted.
//
// Holders agree on it by confirmations: markers, with Delete set, whose Original.Clock is the clock
// confirmed. One counts only once all holders have it. Being an update, it is then part of what every
// holder's handshake checks, so a disk that goes back behind its confirmation can send nothing.

// Horizon is a rise in a register's horizon, or with the zero Clock its reset.
type Horizon struct {
	Register placement.Register
	Clock    Clock
}

// confirmation is a marker's own clock and the one that it confirms.
type confirmation struct{ clock, through Clock }

// pledge is what one holder has confirmed. A restart forgets it, and the next round makes up for that.
type pledge struct {
	// spread is the last clock that all holders know of. Of the later confirmations the first is kept as
	// well as the last, or a steady stream of them would never have one that has spread.
	spread      Clock
	first, last confirmation
}

// noteMarker takes in a marker that has been applied. A donor's has its horizon, which holds for a copy.
func (c *Core) noteMarker(u Update) {
	register := u.Key.Register
	if !u.Delete {
		c.raise([]Horizon{{register, u.Original.Clock}})
		return
	}
	l := c.lane(u.Epoch)
	if l.pledges[register] == nil {
		l.pledges[register] = map[placement.Replica]pledge{}
	}
	p := l.pledges[register][u.Version.Writer]
	if p.last = (confirmation{u.Version.Clock, u.Original.Clock}); p.first.through <= p.spread {
		p.first = p.last
	}
	l.pledges[register][u.Version.Writer] = p
}

func (c *Core) raise(horizons []Horizon) {
	c.setHorizons(slices.DeleteFunc(horizons, func(h Horizon) bool { return h.Clock <= c.state.Horizons[h.Register] }))
}

func (c *Core) setHorizons(horizons []Horizon) {
	if len(horizons) == 0 {
		return
	}
	changed := make(map[placement.Register]Clock, len(c.state.Horizons))
	maps.Copy(changed, c.state.Horizons)
	for _, h := range horizons {
		changed[h.Register] = h.Clock
	}
	c.state.Horizons, c.record.Horizons, c.dirty = changed, append(c.record.Horizons, horizons...), true
}

// resetHorizons is for a switch: a register that the replica starts from nothing has no horizon.
func (c *Core) resetHorizons() {
	t := c.state.Topology()
	var reset []Horizon
	for _, register := range slices.Sorted(maps.Keys(c.state.Horizons)) {
		if t.learning[register].Since == t.plan.Epoch || t.plan.Created[register] == t.plan.Epoch {
			reset = append(reset, Horizon{Register: register})
		}
	}
	c.setHorizons(reset)
}

// Round is what a replica knows, beside its core, for one step towards collecting tombstones.
type Round struct {
	Progress *Progress
	// Wanted reports whether the replica has tombstones of a register that it would like to delete.
	Wanted func(placement.Register) bool
	// Owed reports whether a lost replica's disk may yet bring writes to a register, which the tombstones
	// since its loss must be there to beat.
	Owed func(placement.Register) bool
	// Wall is the time now, and Through the latest clock to confirm. That is well before now, so that even
	// a disk that has gone back writes above the horizon unless the wall clock has gone back too.
	Wall, Through Clock
}

// Confirm raises the horizons that it can, asks the other holders for the confirmations that it wants,
// and answers what they have asked. It does nothing during a change of placement.
func (c *Core) Confirm(round Round) {
	t := c.state.Topology()
	if c.state.Settled() != c.state.Prepared() || len(t.plan.Learners) > 0 || len(t.plan.Salvage) > 0 {
		return
	}
	l := c.lane(c.state.Epoch)
	var risen []Horizon
	for _, register := range slices.Sorted(maps.Keys(t.registers)) {
		wanted := round.Wanted(register)
		if !wanted && l.pledges[register] == nil || round.Owed(register) {
			continue
		}
		horizon, asked := l.tally(register, round.Progress)
		risen = append(risen, Horizon{register, horizon})
		if wanted {
			asked = round.Through
		}
		// While a holder is away, one confirmation waits for it and no more are made.
		if own, through := l.pledges[register][t.self], min(asked, round.Through); own.spread == own.last.through && through > own.spread {
			c.issue(Content{Mutation: Mutation{Key: Key{Register: register}, Delete: true}, Marker: true, Original: Version{Clock: through}}, Past{}, round.Wall)
		}
	}
	c.raise(risen)
}

// tally gives the clock that all holders are known to all to have confirmed, and the latest that any has.
func (l *lane) tally(register placement.Register, progress *Progress) (horizon, latest Clock) {
	for i, holder := range l.topology.plan.Layout.Registers[register] {
		p, heard := l.pledges[register][holder]
		if heard {
			switch spread := progress.spread(l.topology.endToEnd(), register, holder); {
			case p.last.clock <= spread:
				p.spread = max(p.spread, p.last.through)
			case p.first.clock <= spread:
				p.spread, p.first = max(p.spread, p.first.through), p.last
			}
			l.pledges[register][holder] = p
		}
		if latest = max(latest, p.last.through); i == 0 || p.spread < horizon {
			horizon = p.spread
		}
	}
	return horizon, latest
}
