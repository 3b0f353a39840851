package placement

import (
	"cmp"
	"fmt"
	"slices"
)

// TreeLink joins two replicas both ways.
type TreeLink [2]Replica

func (t TreeLink) ordered() TreeLink { return TreeLink{min(t[0], t[1]), max(t[0], t[1])} }

// parts divides numbered replicas into those that are joined: each has the least number of its part.
type parts []int

func newParts(size int) parts {
	p := make(parts, size)
	for n := range p {
		p[n] = n
	}
	return p
}

// join reports whether the two were apart.
func (p parts) join(a, b int) bool {
	low, high := min(p[a], p[b]), max(p[a], p[b])
	for n := range p {
		if p[n] == high {
			p[n] = low
		}
	}
	return low != high
}

// checkTree refuses a cycle. Round it an update could overtake its cause.
func checkTree(replicas []Replica, links []TreeLink) error {
	joined := newParts(len(replicas))
	for _, link := range links {
		a, b := slices.Index(replicas, link[0]), slices.Index(replicas, link[1])
		if a < 0 || b < 0 {
			return fmt.Errorf("tree link %s–%s: one end is not among the store's replicas (%s)", link[0], link[1], Join(replicas))
		}
		if !joined.join(a, b) {
			return fmt.Errorf("tree link %s–%s closes a cycle, round which an update could overtake its cause", link[0], link[1])
		}
	}
	return nil
}

// span adds links to the given ones until they join every two replicas that share a register or a group.
// It prefers a link within a zone, so that few cross between zones; then one that more registers use
// directly, so that few updates are relayed; then one between replicas that have few, for small timestamps.
func span(l Layout, given []TreeLink, zones map[Replica]Zone) (tree []TreeLink) {
	replicas := slices.Sorted(slices.Values(l.Replicas))
	size, number := len(replicas), numbered(replicas)
	joined, degree := newParts(size), make([]int, size)
	link := func(a, b int) {
		if joined.join(a, b) {
			tree = append(tree, TreeLink{replicas[a], replicas[b]}.ordered())
			degree[a]++
			degree[b]++
		}
	}
	for _, ends := range given {
		a, knownA := number[ends[0]]
		if b, knownB := number[ends[1]]; knownA && knownB {
			link(a, b)
		}
	}

	needed, shared, zone := newParts(size), make([]int, size*size), make([]Zone, size)
	for n, replica := range replicas {
		zone[n] = zones[replica]
	}
	for _, tie := range slices.Concat(distinctSets(l.Registers, number), distinctSets(l.Groups, number)) {
		members := slices.Collect(tie.all())
		for _, n := range members {
			if needed[n] != needed[members[0]] {
				needed.join(members[0], n)
			}
		}
	}
	for _, holders := range l.Registers {
		members := make([]int, len(holders))
		for i, holder := range holders {
			members[i] = number[holder]
		}
		for _, a := range members {
			for _, b := range members {
				shared[a*size+b]++
			}
		}
	}
	for {
		var best [4]int
		from, to := -1, -1
		for a := range size {
			for b := a + 1; b < size; b++ {
				if joined[a] == joined[b] || needed[a] != needed[b] {
					continue
				}
				cost := [...]int{1, -shared[a*size+b], max(degree[a], degree[b]), degree[a] + degree[b]}
				if zone[a] != "" && zone[a] == zone[b] {
					cost[0] = 0
				}
				if from < 0 || slices.Compare(cost[:], best[:]) < 0 {
					best, from, to = cost, a, b
				}
			}
		}
		if from < 0 {
			break
		}
		link(from, to)
	}
	slices.SortFunc(tree, func(a, b TreeLink) int { return cmp.Or(cmp.Compare(a[0], b[0]), cmp.Compare(a[1], b[1])) })
	return tree
}

// Route is the way through a tree from one replica to another.
type Route struct {
	// First is the neighbour that it begins with, and Last the replica just before its end.
	First, Last Replica
	Hops        int
}

// Routes finds the way from one replica to each other that the tree joins it to.
func (t Tracking) Routes(from Replica) map[Replica]Route {
	adjacent := map[Replica][]Replica{}
	for _, link := range t.Tree {
		adjacent[link[0]], adjacent[link[1]] = append(adjacent[link[0]], link[1]), append(adjacent[link[1]], link[0])
	}
	routes := map[Replica]Route{}
	for queue := []Replica{from}; len(queue) > 0; queue = queue[1:] {
		at := routes[queue[0]]
		for _, next := range adjacent[queue[0]] {
			if _, seen := routes[next]; !seen && next != from {
				routes[next], queue = Route{First: cmp.Or(at.First, next), Last: queue[0], Hops: at.Hops + 1}, append(queue, next)
			}
		}
	}
	return routes
}
