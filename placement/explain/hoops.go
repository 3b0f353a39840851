package explain

import (
	"iter"
	"math/big"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// HoopCount is the size of one replica's timestamp under Hélary and Milani's condition.
type HoopCount struct {
	// Edges counts the directed edges whose label has a register that the replica stores, or for which it
	// lies on a minimal hoop.
	Edges int `json:"edges"`
	// Exact is false when the steps ran out. The true count is then Edges or more.
	Exact bool `json:"exact"`
}

// hoopSteps comes to about a second. A step is one look along a link of the incidence graph.
const hoopSteps = 150_000_000

// Hoops counts for each replica of a valid layout, whose tracking it ignores. Hélary and Milani have no
// client groups: here a step within a group needs no label, as in the paper's augmented loops.
//
// The number of registers on the same replicas matters, since a minimal hoop uses each only once. On the
// paper's clique of x with rings of y, the count is the paper's x²-2x+xy if the clique shares two
// registers or more. If it shares one, no hoop can enter and leave the clique twice, and the count is
// x(x-1)+2(y-1). Timestamp graphs are the same either way.
func Hoops(l placement.Layout) map[placement.Replica]HoopCount { return hoops(l, hoopSteps) }

func hoops(l placement.Layout, steps int) map[placement.Replica]HoopCount {
	size, number := len(l.Replicas), numbered(l.Replicas)
	registers := teams(l.Registers, number)
	g := newIncidence(size, registers, teams(l.Groups, number), steps)
	var blocks []*big.Int
	for _, members := range placement.NewShareGraph(l.Untracked()).Blocks() {
		block := new(big.Int)
		for _, replica := range members {
			block.SetBit(block, number[replica], 1)
		}
		blocks = append(blocks, block)
	}

	// trackers holds, for the edges between a and b at a*size + b, the set of replicas that count them.
	trackers := make([]big.Int, size*size)
	for _, register := range registers {
		holders := setOf(register.members)
		for a, b := range pairs(register.members) {
			trackers[a*size+b].Or(&trackers[a*size+b], holders)
		}
	}
	var unsure big.Int
	for _, register := range registers {
		// A hoop and its register make a loop, so only the holders' block can be on one.
		block := blocks[slices.IndexFunc(blocks, func(block *big.Int) bool {
			return block.Bit(register.members[0]) == 1 && block.Bit(register.members[1]) == 1
		})]
		settled := new(big.Int).Set(block)
		for a, b := range pairs(register.members) {
			settled.And(settled, &trackers[a*size+b])
		}
		before := new(big.Int).Set(settled)
		for a, b := range pairs(register.members) {
			if settled.Cmp(block) == 0 {
				break
			}
			if g.steps < 0 {
				unsure.Or(&unsure, new(big.Int).AndNot(block, settled))
				break
			}
			settled.Or(settled, g.onHoops(a, b, register.members))
		}
		if settled.Cmp(before) != 0 {
			for a, b := range pairs(register.members) {
				trackers[a*size+b].Or(&trackers[a*size+b], settled)
			}
		}
	}

	counts := make(map[placement.Replica]HoopCount, size)
	for n, replica := range l.Replicas {
		count := HoopCount{Exact: unsure.Bit(n) == 0}
		for i := range trackers {
			count.Edges += 2 * int(trackers[i].Bit(n))
		}
		counts[replica] = count
	}
	return counts
}

func setOf(members []int) *big.Int {
	set := new(big.Int)
	for _, n := range members {
		set.SetBit(set, n, 1)
	}
	return set
}

// pairs yields each two members once, the earlier first.
func pairs(members []int) iter.Seq2[int, int] {
	return func(yield func(a, b int) bool) {
		for i, a := range members {
			for _, b := range members[i+1:] {
				if !yield(a, b) {
					return
				}
			}
		}
	}
}

// incidence links each replica to its registers and groups. A path of the share graph whose edges can be
// labelled with different registers is a simple path here, so minimal hoops need no search.
type incidence struct {
	// The nodes are the replicas, then the registers, then from firstGroup the groups.
	replicas, firstGroup int
	links                [][]int32
	steps                int

	// depth is 0 for a node that is yet to be visited.
	depth, stack []int32
}

// barred is a depth that no node is visited at, and that lowers no other's reach.
const barred = 1 << 30

func newIncidence(size int, registers []team[placement.Register], groups []team[placement.Group], steps int) *incidence {
	g := &incidence{replicas: size, links: make([][]int32, size), steps: steps}
	add := func(members []int, nodes int) {
		for range nodes {
			links := make([]int32, len(members))
			for i, n := range members {
				links[i], g.links[n] = int32(n), append(g.links[n], int32(len(g.links)))
			}
			g.links = append(g.links, links)
		}
	}
	// Two nodes for a team are enough: a hoop through a replica that used it twice on one side has a shortcut.
	for _, register := range registers {
		add(register.members, min(len(register.names), 2))
	}
	g.firstGroup = len(g.links)
	for _, group := range groups {
		add(group.members, 2)
	}
	g.depth = make([]int32, len(g.links))
	return g
}

// onHoops finds the replicas on the minimal hoops between two of a register's holders. With the other
// holders and the registers of both ends barred, they are the biconnected block of an added link a–b.
func (g *incidence) onHoops(a, b int, holders []int) *big.Int {
	clear(g.depth)
	for _, n := range holders {
		g.depth[n] = barred
	}
	for _, node := range g.links[a] {
		if _, both := slices.BinarySearch(g.links[b], node); both && int(node) < g.firstGroup {
			g.depth[node] = barred
		}
	}
	g.steps -= len(g.depth)/8 + len(holders) + len(g.links[a])
	g.depth[a], g.stack = 1, g.stack[:0]
	g.visit(int32(b), 2)
	on := new(big.Int)
	for _, n := range g.stack {
		on.SetBit(on, int(n), 1)
	}
	return on
}

// visit returns the least depth that the node's subtree links to, and drops from the stack the replicas
// that can reach nothing above the node.
func (g *incidence) visit(node, level int32) (low int32) {
	g.depth[node], low = level, level
	if int(node) < g.replicas {
		g.stack = append(g.stack, node)
	}
	g.steps -= len(g.links[node])
	for _, next := range g.links[node] {
		reach := g.depth[next]
		if reach == 0 {
			start := len(g.stack)
			if reach = g.visit(next, level+1); reach >= level {
				g.stack = g.stack[:start]
			}
		}
		low = min(low, reach)
	}
	return low
}
