package placement

import (
	"math/bits"
	"slices"
)

// leastExcess is the fewest bytes above the mean that are worth a change of placement.
const leastExcess = 1 << 20

// Level moves registers that give Copies away from the fullest replicas, and reports whether it did.
// It acts only if from is what Replan answers to r, the fullest replica holds over thresholdPercent
// and over 1 MiB more than the mean, and moves can take a quarter of the threshold off the fullest.
//
// It then goes further than it took to start it: down to half the threshold, and on to moves with half
// the margin. So neither its own result, nor a small change in the sizes, starts it again.
func Level(r Request, from Layout, sizes map[Register]uint64, thresholdPercent int) (Layout, bool) {
	var largest uint64
	for _, demand := range r.Registers {
		largest = max(largest, sizes[demand.Name])
	}
	// Weights of 20 bits keep gains within 64.
	scale := max(bits.Len64(largest)-20, 0)
	if r.check() != nil {
		return from, false
	}
	b := newBoard(r, from, func(register Register) int64 { return int64(sizes[register] >> scale) })
	order := b.byLoad()
	for _, k := range b.kinds {
		if !k.fixed() {
			return from, false
		}
		b.put(k, &k.waiting, len(k.waiting), b.lightest(k, order))
	}
	if len(b.sites) == 0 || b.layout(r).Digest() != from.Digest() {
		return from, false
	}

	var total int64
	everyone := newBitset(len(b.sites))
	for n, load := range b.load {
		total += load
		everyone.add(n)
	}
	mean, fullest := total/int64(len(b.load)), slices.Max(b.load)
	allowance := mean * int64(thresholdPercent) / 100
	if fullest-mean <= max(allowance, leastExcess>>scale) {
		return from, false
	}
	b.welcome(everyone)
	goal, margin := mean+allowance/2, max(allowance/4, 2)
	for {
		order := b.byLoad()
		if n := order[len(order)-1]; b.load[n] <= goal || !b.relieve(n, margin, order) {
			break
		}
	}
	if slices.Max(b.load) > fullest-margin {
		return from, false
	}
	for b.relieveAny(goal, margin/2) || b.seedEmpty() {
	}
	return b.layout(r), true
}

func (b *board) relieveAny(goal, margin int64) bool {
	order := b.byLoad()
	for _, n := range slices.Backward(order) {
		if b.load[n] > goal && b.relieve(n, margin, order) {
			return true
		}
	}
	return false
}

// relieve moves one register off a replica, to replicas that then hold at least the margin less than
// it did, and reports whether it could. A team in use is taken before any new one.
func (b *board) relieve(full int, margin int64, order []int) bool {
	if b.steps <= 0 {
		return false
	}
	var held []*bundle
	registers := 0
	for u := range b.occupied {
		if u.team.set.has(full) {
			held, registers = append(held, u), registers+len(u.registers)
		}
	}
	// Registers so small that all of them together are within the margin are not worth moving.
	held = slices.DeleteFunc(held, func(u *bundle) bool { return u.kind.weight*int64(registers) < margin })

	var best struct {
		from  *bundle
		to    *team
		worth int64
	}
	roomy := func(u *bundle, n int) bool { return b.load[n]+u.kind.weight <= b.load[full]-margin }
	consider := func(u *bundle, t *team) {
		s := b.shift(u.team, t)
		if t.set.has(full) || s.gain(u.kind.weight) <= 0 {
			return
		}
		for n := range t.set.without(u.team.set) {
			if !roomy(u, n) {
				return
			}
		}
		if worth := s.gain(u.kind.weight) / (1 + b.price(t, nil)); best.to == nil || worth > best.worth {
			best.from, best.to, best.worth = u, t, worth
		}
	}
	for _, u := range held {
		for _, t := range b.optionsOf(u.kind) {
			if t.registers > 0 {
				consider(u, t)
			}
		}
	}
	if best.to == nil {
		for _, u := range held {
			consider(u, b.lightest(u.kind, order))
			b.pick.startWithout(u.kind.rule, u.team.members, full)
			standIns := slices.DeleteFunc(slices.Clone(order), func(n int) bool { return !roomy(u, n) || !b.pick.fits(n) })
			for _, n := range standIns {
				consider(u, b.swapped(swap{u, full, n}))
			}
		}
	}
	if best.to != nil {
		b.move(best.from, 1, best.to)
	}
	return best.to != nil
}
