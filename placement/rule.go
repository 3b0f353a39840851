package placement

import (
	"cmp"
	"slices"
)

// siteMap numbers the replicas that are not lost, and their zones. Taking replicas in order of
// number always draws on a zone that has the most left, so the last of them are still spread.
type siteMap struct {
	sites  []Site
	number map[Replica]int
	zone   []int
	zones  int
}

func newSiteMap(all []Site) siteMap {
	// A replica without a zone gets one that no other can name.
	type domain struct {
		zone  Zone
		alone Replica
	}
	domainOf := func(site Site) domain {
		if site.Zone == "" {
			return domain{alone: site.Name}
		}
		return domain{zone: site.Zone}
	}
	sites := slices.DeleteFunc(slices.Clone(all), func(site Site) bool { return site.Lost })
	slices.SortFunc(sites, func(a, b Site) int { return cmp.Compare(a.Name, b.Name) })
	size, left := map[domain]int{}, map[Replica]int{}
	for _, site := range slices.Backward(sites) {
		size[domainOf(site)]++
		left[site.Name] = size[domainOf(site)]
	}
	slices.SortStableFunc(sites, func(a, b Site) int { return left[b.Name] - left[a.Name] })

	m := siteMap{sites: sites, number: make(map[Replica]int, len(sites)), zones: len(size)}
	zones := map[domain]int{}
	for n, site := range sites {
		if _, known := zones[domainOf(site)]; !known {
			zones[domainOf(site)] = len(zones)
		}
		m.number[site.Name], m.zone = n, append(m.zone, zones[domainOf(site)])
	}
	return m
}

// set leaves out the names that are lost or gone.
func (m siteMap) set(names []Replica) bitset {
	set := newBitset(len(m.sites))
	for _, name := range names {
		if n, ok := m.number[name]; ok {
			set.add(n)
		}
	}
	return set
}

// names is in order of name, and never nil.
func (m siteMap) names(set bitset) []Replica {
	names := make([]Replica, 0, set.count())
	for n := range set.all() {
		names = append(names, m.sites[n].Name)
	}
	slices.Sort(names)
	return names
}

// rule says which sets of replicas may hold a register: any copies of the eligible ones with at most
// depth in each zone, apart from as many as extra zones that have one more. That spreads them as
// evenly as the zones allow. The subsets of those sets form a matroid, so taking replicas in any
// order, and skipping those that do not fit, always ends in one.
type rule struct {
	eligible             bitset
	copies, depth, extra int
}

// rule treats a pinned register as one that needs a copy on every eligible replica.
func (m siteMap) rule(demand Demand, witnesses []Replica) rule {
	r := rule{eligible: m.set(demand.Replicas), copies: max(demand.Copies, len(demand.Replicas))}
	if demand.Copies > 0 {
		for n, site := range m.sites {
			if demand.Selector.Matches(site.Labels) && !slices.Contains(witnesses, site.Name) {
				r.eligible.add(n)
			}
		}
	}
	r.copies = min(r.copies, r.eligible.count())

	// layers[d] counts the zones that have more than d eligible replicas.
	size, layers := make([]int, m.zones), make([]int, len(m.sites))
	for n := range r.eligible.all() {
		layers[size[m.zone[n]]]++
		size[m.zone[n]]++
	}
	for r.extra = r.copies; r.extra > 0 && r.extra >= layers[r.depth]; r.depth++ {
		r.extra -= layers[r.depth]
	}
	return r
}

// picker takes replicas under one rule after another, without allocating.
type picker struct {
	zone    []int
	rule    rule
	perZone []int
	taken   bitset
	// members lists taken, in the order of taking.
	members []int
}

func newPicker(m siteMap) *picker {
	return &picker{zone: m.zone, perZone: make([]int, m.zones), taken: newBitset(len(m.sites))}
}

func (p *picker) start(r rule) {
	for _, n := range p.members {
		p.perZone[p.zone[n]] = 0
		p.taken.remove(n)
	}
	p.rule, p.members = r, p.members[:0]
}

func (p *picker) full() bool { return len(p.members) == p.rule.copies }

func (p *picker) fits(n int) bool {
	count := p.perZone[p.zone[n]]
	return p.rule.eligible.has(n) && !p.taken.has(n) && (count < p.rule.depth || count == p.rule.depth && p.rule.extra > 0)
}

// offer takes a replica if it fits.
func (p *picker) offer(n int) {
	if !p.fits(n) {
		return
	}
	if p.perZone[p.zone[n]] == p.rule.depth {
		p.rule.extra--
	}
	p.perZone[p.zone[n]]++
	p.taken.add(n)
	p.members = append(p.members, n)
}

// startWithout takes all of a team but one, so that fits tells who may stand in for that one.
func (p *picker) startWithout(r rule, members []int, out int) {
	p.start(r)
	for _, n := range members {
		if n != out {
			p.offer(n)
		}
	}
}
