package placement

import "iter"

// tolerancePercent is how many more registers a replica may hold than one that could take some of
// them, before that is worth a new team and the counters that come with it.
const tolerancePercent = 10

// balance evens out the number of registers on each replica. Every weight must be 1.
func (b *board) balance() {
	for b.steps > 0 {
		if !b.settle() && !b.found() {
			return
		}
	}
	b.hurry()
}

// settle moves registers between the teams in use, which costs no counters, and reports whether it
// moved any.
func (b *board) settle() (moved bool) {
	for u := range b.occupied {
		if b.steps <= 0 {
			return true
		}
		if u.kind.fixed() && b.fresh.empty() {
			continue
		}
		to, best := u.team, shift{}
		for _, t := range b.optionsOf(u.kind) {
			if t.registers == 0 {
				continue
			}
			// A move that gains nothing is still made if it saves a copy.
			if s := b.shift(u.team, t); s.gain(1) > best.gain(1) || s.gain(1) == best.gain(1) && u.kind.copiesFor(t) < u.kind.copiesFor(to) {
				to, best = t, s
			}
		}
		if to != u.team {
			// Going half way leaves room for the bundles that come after.
			b.move(u, min(max(int(best.ideal()/2), 1), len(u.registers)), to)
			moved = true
		}
	}
	return moved
}

func (b *board) uneven(out, in int) bool {
	gap := b.load[out] - b.load[in]
	return gap >= 2 && 100*gap > tolerancePercent*b.load[in]
}

// standIns yields the swaps that would relieve one member of a bundle's team, from the lightest
// stand-in to the last that is beyond the tolerance.
func (b *board) standIns(u *bundle, out int, order []int) iter.Seq[swap] {
	return func(yield func(swap) bool) {
		// The caller may use the picker between two swaps.
		k, stale := u.kind, true
		for _, in := range order {
			if b.steps--; !b.uneven(out, in) {
				return
			}
			if stale {
				b.steps -= len(u.team.members)
				b.pick.startWithout(k.rule, u.team.members, out)
				stale = false
			}
			if !b.pick.fits(in) {
				continue
			}
			b.pick.taken.add(in)
			affordable := b.affords(k, b.pick.taken)
			b.pick.taken.remove(in)
			if stale = affordable; affordable && !yield(swap{u, out, in}) {
				return
			}
		}
	}
}

// widestGap finds the swap between the two replicas whose loads are furthest apart, if any is beyond
// the tolerance.
func (b *board) widestGap(order []int) (widest swap, ok bool) {
	gap := int64(0)
	for u := range b.occupied {
		if u.kind.fixed() && b.fresh.empty() {
			continue
		}
		for _, out := range u.team.members {
			if b.load[out]-b.load[order[0]] <= gap {
				continue
			}
			for s := range b.standIns(u, out, order) {
				if b.load[out]-b.load[s.in] > gap {
					widest, gap = s, b.load[out]-b.load[s.in]
				}
				break
			}
		}
	}
	return widest, gap > 0
}

// found starts the team that does the most for the widest gap at the least price, and reports
// whether one was needed.
func (b *board) found() bool {
	order := b.byLoad()
	widest, ok := b.widestGap(order)
	if !ok {
		return false
	}
	var best struct {
		from        *bundle
		to          *team
		registers   int
		worth, cost int64
	}
	consider := func(u *bundle, t *team) {
		s := b.shift(u.team, t)
		if s.gain(1) <= 0 {
			return
		}
		registers := min(max(int(s.ideal()), 1), len(u.registers))
		var replaced *team
		if registers == u.team.registers {
			replaced = u.team
		}
		worth, cost := s.gap*s.gap/s.copies, b.price(t, replaced)
		if best.to == nil || worth*best.cost > best.worth*cost {
			best.from, best.to, best.registers, best.worth, best.cost = u, t, registers, worth, cost
		}
	}
	consider(widest.bundle, b.swapped(widest))
	for u := range b.occupied {
		if b.steps <= 0 {
			break
		}
		if u.team.set.has(widest.out) {
			consider(u, b.lightest(u.kind, order))
		}
		for _, out := range u.team.members {
			candidates := order
			if out != widest.out {
				candidates = []int{widest.in}
			}
			for s := range b.standIns(u, out, candidates) {
				consider(u, b.swapped(s))
			}
		}
	}
	b.move(best.from, best.registers, best.to)
	return true
}

// hurry balances with no regard for timestamps, in a time that grows only with the number of copies.
// It is for layouts so tangled that care has used up its steps.
func (b *board) hurry() {
	const rounds = 4
	for range rounds {
		order := b.byLoad()
		for u := range b.occupied {
			for len(u.registers) > 0 {
				t := b.lightest(u.kind, order)
				if b.shift(u.team, t).gain(1) <= 0 || !b.unevenTeams(u.team, t) {
					break
				}
				b.move(u, 1, t)
				order = b.byLoad()
			}
		}
	}
}

func (b *board) unevenTeams(from, to *team) bool {
	for out := range from.set.without(to.set) {
		for in := range to.set.without(from.set) {
			if b.uneven(out, in) {
				return true
			}
		}
	}
	return false
}
