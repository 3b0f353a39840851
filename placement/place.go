package placement

import (
	"cmp"
	"maps"
	"slices"
)

// Place answers a request with a layout. Registers that give Copies go, in this order of importance,
// across zones, onto the replicas that hold the fewest registers, and onto replicas that already
// share a register, which adds no edge to the share graph and so keeps timestamps small.
//
// The choice may differ between releases. Record it, and check later requests with Satisfies.
func Place(r Request) (Layout, error) {
	l, err := r.pinned()
	if err != nil {
		return Layout{}, err
	}
	p := placer{sites: newSiteMap(r.Replicas), load: make([]int, len(r.Replicas))}
	total := 0
	for _, register := range slices.Sorted(maps.Keys(l.Registers)) {
		p.record(p.sites.numbers(l.Registers[register]))
		total += len(l.Registers[register])
	}
	var open []Demand
	for _, demand := range r.Registers {
		if demand.Copies > 0 {
			open = append(open, demand)
			total += demand.Copies
		}
	}
	p.slack = (total/len(r.Replicas) + 5) / 10
	// The widest go first, so that the others can settle inside their teams.
	slices.SortFunc(open, func(a, b Demand) int { return cmp.Or(b.Copies-a.Copies, cmp.Compare(a.Name, b.Name)) })
	for _, demand := range open {
		holders := p.choose(demand.Copies)
		p.record(holders)
		for _, n := range holders {
			l.Registers[demand.Name] = append(l.Registers[demand.Name], p.sites.names[n])
		}
	}
	return l.sorted(), nil
}

// maxTeams bounds the work for each register. With more teams than this, timestamps are large anyway.
const maxTeams = 256

type placer struct {
	sites siteMap
	// load counts the registers of each replica.
	load []int
	// A team is the sorted holders of some register placed so far.
	teams []team
	// slack is how much more load a team's replica may have than the best choice: a tenth of the mean.
	slack int
}

type team struct {
	members []int
	zones   int
}

func (p *placer) record(holders []int) {
	for _, n := range holders {
		p.load[n]++
	}
	members := slices.Sorted(slices.Values(holders))
	known := func(t team) bool { return slices.Equal(t.members, members) }
	if len(p.teams) < maxTeams && !slices.ContainsFunc(p.teams, known) {
		zones := 0
		for _, count := range p.sites.perZone(members) {
			zones += min(count, 1)
		}
		p.teams = append(p.teams, team{members: members, zones: zones})
	}
}

func (p *placer) choose(copies int) []int {
	best := p.pick(p.sites.numbers(p.sites.names), copies)
	members := p.lightestTeam(copies)
	if members == nil {
		return best
	}
	within := p.pick(members, copies)
	if !p.sites.spread(within) {
		return best
	}
	for i := range within {
		if p.load[within[i]] > p.load[best[i]]+p.slack {
			return best
		}
	}
	return within
}

// lightestTeam returns the team of least mean load among those wide enough for the copies, or nil.
func (p *placer) lightestTeam(copies int) []int {
	var lightest []int
	least := 0
	for _, t := range p.teams {
		if len(t.members) < copies || t.zones < min(copies, len(p.sites.zoneSize)) {
			continue
		}
		load := 0
		for _, n := range t.members {
			load += p.load[n]
		}
		if lightest == nil || load*len(lightest) < least*len(t.members) {
			lightest, least = t.members, load
		}
	}
	return lightest
}

// pick takes the least loaded candidate of each zone, then the next of each, until it has enough.
// It returns them in order of load.
func (p *placer) pick(candidates []int, copies int) []int {
	byLoad := func(a, b int) int { return cmp.Or(p.load[a]-p.load[b], a-b) }
	order := slices.SortedFunc(slices.Values(candidates), byLoad)
	round, taken := make([]int, len(p.load)), make([]int, len(p.sites.zoneSize))
	for _, n := range order {
		round[n] = taken[p.sites.zone[n]]
		taken[p.sites.zone[n]]++
	}
	slices.SortStableFunc(order, func(a, b int) int { return round[a] - round[b] })
	return slices.SortedFunc(slices.Values(order[:copies]), byLoad)
}

// siteMap numbers replicas and zones. The first replica of every zone comes before the second of any,
// so that taking replicas in order uses up the zones evenly.
type siteMap struct {
	names    []Replica
	number   map[Replica]int
	zone     []int
	zoneSize []int
}

func newSiteMap(sites []Site) siteMap {
	type entry struct {
		name       Replica
		zone, rank int
	}
	var (
		m       = siteMap{number: make(map[Replica]int, len(sites))}
		entries []entry
		zones   = map[Zone]int{}
	)
	for _, site := range slices.SortedFunc(slices.Values(sites), func(a, b Site) int { return cmp.Compare(a.Name, b.Name) }) {
		zone, known := zones[site.Zone]
		if !known || site.Zone == "" {
			zone = len(m.zoneSize)
			zones[site.Zone] = zone
			m.zoneSize = append(m.zoneSize, 0)
		}
		entries = append(entries, entry{name: site.Name, zone: zone, rank: m.zoneSize[zone]})
		m.zoneSize[zone]++
	}
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Or(a.rank-b.rank, a.zone-b.zone) })
	for n, e := range entries {
		m.names, m.zone, m.number[e.name] = append(m.names, e.name), append(m.zone, e.zone), n
	}
	return m
}

func (m siteMap) numbers(replicas []Replica) []int {
	numbers := make([]int, len(replicas))
	for i, replica := range replicas {
		numbers[i] = m.number[replica]
	}
	return numbers
}

func (m siteMap) perZone(holders []int) []int {
	counts := make([]int, len(m.zoneSize))
	for _, n := range holders {
		counts[m.zone[n]]++
	}
	return counts
}

// spread reports whether no zone has two more of the holders than a zone with a replica to spare.
func (m siteMap) spread(holders []int) bool {
	counts := m.perZone(holders)
	most := slices.Max(counts)
	for zone, count := range counts {
		if count < most-1 && count < m.zoneSize[zone] {
			return false
		}
	}
	return true
}
