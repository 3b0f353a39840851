package report

import (
	"bufio"

	"github.com/causeway-kv/causeway/internal/report/picture"
	"github.com/causeway-kv/causeway/placement"
)

// Mark chooses the replica whose timestamp graph the format SVG marks.
func (r *Report) Mark(replica placement.Replica) error {
	if err := r.checkReplica(replica); err != nil {
		return err
	}
	r.marked = replica
	return nil
}

func writeSVG(out *bufio.Writer, r Report) { _, _ = out.Write(picture.Draw(r.Store, r.Plan, r.marked)) }
