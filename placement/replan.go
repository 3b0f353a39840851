package placement

import (
	"cmp"
	"slices"
)

// Replan answers a request, starting from where the registers are now, which for a new store is the
// empty layout. Registers that give Copies go within their selectors and across zones; then so that
// replicas hold about as many registers each, and so that timestamps stay small.
//
// It makes only the copies that the request cannot do without, and those that fill a replica which
// from does not list or which holds nothing. So it leaves its own results and those of Level alone.
//
// Lost replicas are left out. A register gets fewer copies than it asks for if the others are too
// few, and a register or a group can be left with an empty list. The choice may differ between
// releases: record it.
func Replan(r Request, from Layout) (Layout, error) {
	if err := r.check(); err != nil {
		return Layout{}, err
	}
	b := newBoard(r, from, func(Register) int64 { return 1 })
	b.replan(b.set(from.Replicas))
	return b.layout(r), nil
}

func (b *board) replan(known bitset) {
	choice := func(k *kind) int {
		if k.fixed() {
			return 0
		}
		return k.rule.eligible.count()
	}
	// Those with the least choice go first, so that the others find their teams and their loads there.
	slices.SortStableFunc(b.kinds, func(j, k *kind) int {
		return cmp.Or(choice(j)-choice(k), k.rule.copies-j.rule.copies)
	})
	holding := newBitset(len(b.sites))
	for _, k := range b.kinds {
		holding.addAll(k.had)
		b.seat(k)
	}
	// Registers that are new have no say in this, or adding one could set others moving.
	fresh := newBitset(len(b.sites))
	for n := range b.sites {
		if !known.has(n) || !holding.has(n) && b.spareFor(n, func(k *kind) bool { return !k.had.empty() }) != nil {
			fresh.add(n)
		}
	}
	// Copies that must be made anyway do what they can for balance before any other is made.
	b.balance()
	if !fresh.empty() {
		b.welcome(fresh)
		b.balance()
	}
	for b.seedEmpty() {
	}
}

// seat puts a kind's registers on some team, leaving it to balance to share them out.
func (b *board) seat(k *kind) {
	var best *team
	if !k.fixed() && b.steps > 0 {
		for _, t := range b.optionsOf(k) {
			if best == nil || b.shift(best, t).gap > 0 {
				best = t
			}
		}
	}
	if best == nil {
		best = b.lightest(k, b.byLoad())
	}
	b.put(k, &k.waiting, len(k.waiting), best)
}

// lightest returns the team of the earliest replicas in order that a kind may be on.
func (b *board) lightest(k *kind, order []int) *team {
	b.steps -= len(order)
	b.pick.start(k.rule)
	for _, n := range order {
		if b.pick.offer(n); b.pick.full() {
			break
		}
	}
	if !b.affords(k, b.pick.taken) {
		b.pick.start(k.rule)
		for _, n := range order {
			if k.had.has(n) || b.fresh.has(n) {
				b.pick.offer(n)
			}
		}
		for _, n := range order {
			b.pick.offer(n)
		}
	}
	return b.picked()
}

// A swap has one replica stand in for another in a bundle's team.
type swap struct {
	bundle  *bundle
	out, in int
}

func (b *board) swapped(s swap) *team {
	b.pick.startWithout(s.bundle.kind.rule, s.bundle.team.members, s.out)
	b.pick.offer(s.in)
	return b.picked()
}

// spareFor finds the lightest register that an idle replica could take from one that has at least two
// such, among the kinds that count. One that seat has just given it counts as one that it could take.
func (b *board) spareFor(idle int, counts func(*kind) bool) *swap {
	spares, lightest := make([]int, len(b.sites)), make([]*bundle, len(b.sites))
	for u := range b.occupied {
		if !u.kind.rule.eligible.has(idle) || !counts(u.kind) {
			continue
		}
		for _, out := range u.team.members {
			if b.pick.startWithout(u.kind.rule, u.team.members, out); !b.pick.fits(idle) && !u.team.set.has(idle) {
				continue
			}
			if lightest[out] == nil || u.kind.weight < lightest[out].kind.weight {
				lightest[out] = u
			}
			if spares[out] += len(u.registers); spares[out] >= 2 {
				return &swap{lightest[out], out, idle}
			}
		}
	}
	return nil
}

// seedEmpty gives one register to a replica that has none and could, and reports whether it did.
// Replan would take such a replica for a new one, and so would not leave the layout alone.
func (b *board) seedEmpty() bool {
	holding := newBitset(len(b.sites))
	for u := range b.occupied {
		holding.addAll(u.team.set)
	}
	for n := range b.sites {
		if holding.has(n) {
			continue
		}
		if s := b.spareFor(n, func(*kind) bool { return true }); s != nil {
			b.move(s.bundle, 1, b.swapped(*s))
			return true
		}
	}
	return false
}
