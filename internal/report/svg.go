package report

import (
	"bufio"
	"cmp"
	"fmt"
	"slices"

	"github.com/causeway-kv/causeway/internal/report/picture"
	"github.com/causeway-kv/causeway/placement"
)

// Mark chooses the replica whose timestamp graph the format SVG marks.
func (r *Report) Mark(replica placement.Replica) error {
	const maxReplicasShown = 16
	if replicas := r.Plan.Layout.Replicas; !slices.Contains(replicas, replica) {
		return fmt.Errorf("replica %q is not among the replicas of store %q (%s)", replica, r.Store, cmp.Or(abridge(replicas, maxReplicasShown), "none"))
	}
	r.marked = replica
	return nil
}

func writeSVG(out *bufio.Writer, r Report) { _, _ = out.Write(picture.Draw(r.Store, r.Plan, r.marked)) }
