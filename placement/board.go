package placement

import (
	"cmp"
	"slices"
)

// A team is a set of replicas that hold some register together. Timestamps depend on which teams
// there are, and not on how many registers each has: the planner keeps them small by moving registers
// between the teams that exist, and by founding another only when balance cannot be had without it.
type team struct {
	members   []int
	set       bitset
	registers int
}

// A kind is registers that the planner cannot tell apart.
type kind struct {
	rule rule
	// had is the eligible replicas that hold the registers already.
	had bitset
	// lacking is the fewest new copies that would meet the rule. No more may be made, except on the
	// board's fresh replicas.
	lacking int
	// weight is the load of one copy.
	weight int64
	// waiting has the registers that are on no team yet.
	waiting []Register
	bundles []*bundle
	// options has the teams that the kind may be on, out of the first judged of the board's.
	options []*team
	judged  int
}

// fixed reports whether only one team will do, unless there are fresh replicas to fill.
func (k *kind) fixed() bool {
	return k.rule.eligible.count() == k.rule.copies || k.lacking == 0 && k.had.count() == k.rule.copies
}

// copiesFor counts the new copies that a register needs to be on a team.
func (k *kind) copiesFor(t *team) (made int) {
	for range t.set.without(k.had) {
		made++
	}
	return made
}

// A bundle is the registers of one kind on one team.
type bundle struct {
	kind      *kind
	team      *team
	registers []Register
}

// board is a layout being worked on. All its lists are in an order that follows from names alone.
type board struct {
	siteMap
	pick    *picker
	kinds   []*kind
	bundles []*bundle
	teams   []*team
	byKey   map[string]*team
	load    []int64
	fresh   bitset
	// shared counts, for two replicas, the teams in use that have both.
	shared [][]int32
	degree []int
	// tangle is the sum of the squares of the degrees in the share graph. It stands in for the sum of
	// all timestamps, since a replica counts about as many edges as its neighbours have.
	tangle int
	// steps is what is left for careful work. It is not measured in time, since plans are deterministic.
	steps int
}

// planningSteps comes to a few seconds.
const planningSteps = 300_000_000

// newBoard leaves every register waiting. The request must have passed its check.
func newBoard(r Request, from Layout, weigh func(Register) int64) *board {
	m := newSiteMap(r.Replicas)
	size := len(m.sites)
	b := &board{
		siteMap: m, pick: newPicker(m), byKey: map[string]*team{}, steps: planningSteps,
		load: make([]int64, size), fresh: newBitset(size), degree: make([]int, size),
	}
	for range size {
		b.shared = append(b.shared, make([]int32, size))
	}
	type identity struct {
		sets   string
		copies int
		weight int64
	}
	kinds := map[identity]*kind{}
	for _, demand := range slices.SortedFunc(slices.Values(r.Registers), func(a, b Demand) int { return cmp.Compare(a.Name, b.Name) }) {
		k := &kind{rule: m.rule(demand, r.Tracking.Witnesses[demand.Name]), had: m.set(from.Registers[demand.Name]), weight: weigh(demand.Name)}
		k.had.keepOnly(k.rule.eligible)
		id := identity{string(k.had.appendKey(k.rule.eligible.appendKey(nil))), k.rule.copies, k.weight}
		if kinds[id] == nil {
			b.pick.start(k.rule)
			for n := range k.had.all() {
				b.pick.offer(n)
			}
			k.lacking = k.rule.copies - len(b.pick.members)
			kinds[id], b.kinds = k, append(b.kinds, k)
		}
		kinds[id].waiting = append(kinds[id].waiting, demand.Name)
	}
	return b
}

// layout shares no memory with the request or the board.
func (b *board) layout(r Request) Layout {
	l := Layout{Replicas: make([]Replica, 0, len(b.sites)), Registers: make(map[Register][]Replica, len(r.Registers))}
	for _, site := range b.sites {
		l.Replicas = append(l.Replicas, site.Name)
	}
	slices.Sort(l.Replicas)
	for _, u := range b.bundles {
		for _, register := range u.registers {
			l.Registers[register] = b.names(u.team.set)
		}
	}
	if len(r.Groups) > 0 { // An empty map would not survive JSON.
		l.Groups = make(map[Group][]Replica, len(r.Groups))
	}
	for group, members := range r.Groups {
		l.Groups[group] = b.names(b.set(members))
	}
	if !r.Deferred {
		l.Tracking = r.Tracking.Fit(l, r.Zones())
	}
	return l
}

// picked returns the team of the replicas that the picker has. A new one is not on the board until it
// gets a register.
func (b *board) picked() *team {
	b.steps -= 16 + len(b.pick.members)
	if t := b.byKey[string(b.pick.taken.appendKey(nil))]; t != nil {
		return t
	}
	return &team{members: slices.Clone(b.pick.members), set: slices.Clone(b.pick.taken)}
}

// affords reports whether a kind may make the copies that a set of holders would need.
func (b *board) affords(k *kind, holders bitset) bool {
	made := 0
	for n := range holders.without(k.had) {
		if !b.fresh.has(n) {
			made++
		}
	}
	return made <= k.lacking
}

// optionsOf lists the teams, in use or not, that a kind may be on.
func (b *board) optionsOf(k *kind) []*team {
	for _, t := range b.teams[k.judged:] {
		b.steps -= 4
		if len(t.members) != k.rule.copies || !b.affords(k, t.set) {
			continue
		}
		b.steps -= len(t.members)
		if b.pick.startWithout(k.rule, t.members, -1); b.pick.full() {
			k.options = append(k.options, t)
		}
	}
	k.judged = len(b.teams)
	b.steps -= len(k.options) * (1 + k.rule.copies)
	return k.options
}

// welcome lets any register make copies on the given replicas.
func (b *board) welcome(fresh bitset) {
	b.fresh = fresh
	for _, k := range b.kinds {
		k.options, k.judged = nil, 0
	}
}

// link adds a team's edges to the share graph, or with -1 takes them away. A team of all replicas is
// left out, since beside it every other would look free.
func (b *board) link(t *team, sign int) {
	if len(t.members) == len(b.sites) {
		return
	}
	b.steps -= len(t.members) * len(t.members)
	for _, n := range t.members {
		degree := b.degree[n]
		for _, other := range t.members {
			was := b.shared[n][other]
			if b.shared[n][other] += int32(sign); other != n && (was == 0 || b.shared[n][other] == 0) {
				degree += sign
			}
		}
		b.tangle += degree*degree - b.degree[n]*b.degree[n]
		b.degree[n] = degree
	}
}

// count records that a team has gained registers of a kind, or lost them.
func (b *board) count(k *kind, t *team, gained int) {
	for _, n := range t.members {
		b.load[n] += int64(gained) * k.weight
	}
	if t.registers == 0 {
		b.link(t, 1)
	}
	if t.registers += gained; t.registers == 0 {
		b.link(t, -1)
	}
}

// put moves the last n of a list of registers onto a team.
func (b *board) put(k *kind, list *[]Register, n int, t *team) {
	if key := string(t.set.appendKey(nil)); b.byKey[key] == nil {
		b.byKey[key], b.teams = t, append(b.teams, t)
	}
	at := slices.IndexFunc(k.bundles, func(u *bundle) bool { return u.team == t })
	if at < 0 {
		u := &bundle{kind: k, team: t}
		at, k.bundles, b.bundles = len(k.bundles), append(k.bundles, u), append(b.bundles, u)
	}
	rest := len(*list) - n
	k.bundles[at].registers = append(k.bundles[at].registers, (*list)[rest:]...)
	*list = (*list)[:rest]
	b.count(k, t, n)
}

// move takes n of a bundle's registers to another team.
func (b *board) move(u *bundle, n int, to *team) {
	b.count(u.kind, u.team, -n)
	b.put(u.kind, &u.registers, n, to)
}

// occupied yields the bundles that have registers, out of those that there are when it starts.
func (b *board) occupied(yield func(*bundle) bool) {
	b.steps -= len(b.bundles)
	for _, u := range b.bundles {
		if len(u.registers) > 0 && !yield(u) {
			return
		}
	}
}

// byLoad lists the replicas, lightest first.
func (b *board) byLoad() []int {
	order := make([]int, len(b.load))
	for n := range order {
		order[n] = n
	}
	b.steps -= 16 * len(order)
	slices.SortFunc(order, func(m, n int) int { return cmp.Or(cmp.Compare(b.load[m], b.load[n]), m-n) })
	return order
}

// A shift describes taking registers from one team to another of the same size.
type shift struct {
	// gap is the load of the replicas that give them up, less that of those that take them.
	gap int64
	// copies is how many replicas take them.
	copies int64
}

func (b *board) shift(from, to *team) (s shift) {
	for i, n := range to.members {
		s.gap += b.load[from.members[i]] - b.load[n]
		if !from.set.has(n) {
			s.copies++
		}
	}
	return s
}

// gain is half of what moving this much weight takes off the sum of the squares of the loads. Every
// move has a gain, or has no loss and saves a copy, which is why no search goes round in circles.
func (s shift) gain(weight int64) int64 { return weight * (s.gap - weight*s.copies) }

// ideal is the weight that has the most gain.
func (s shift) ideal() int64 { return s.gap / (2 * s.copies) }

// price is how much a team would add to timestamps. If it takes the place of another, that is given
// as replaced.
func (b *board) price(t, replaced *team) int64 {
	if t.registers > 0 {
		return 0
	}
	before := b.tangle
	b.link(t, 1)
	if replaced != nil {
		b.link(replaced, -1)
	}
	added := b.tangle - before
	if replaced != nil {
		b.link(replaced, 1)
	}
	b.link(t, -1)
	// Even with no new edge, a team splits counters that its members' edges shared.
	return int64(max(added, 0) + len(t.members))
}
