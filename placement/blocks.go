package placement

// Blocks lists the replicas of each biconnected block of the augmented share graph, in order of name.
// Every loop lies within one. A replica with no neighbour and no group is in none.
func (g *ShareGraph) Blocks() (blocks [][]Replica) {
	for _, block := range g.blocks() {
		var members []Replica
		for n := range block.all() {
			members = append(members, g.replicas[n])
		}
		blocks = append(blocks, members)
	}
	return blocks
}
