package peer

import (
	"fmt"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
)

// A tree's link carries notes beside its updates: markers for sessions that move, their echoes, and reports between holders.

func encodeReport(r causal.Report) *peerpb.Report {
	return &peerpb.Report{From: r.From, To: r.To, Count: r.Count, Clock: uint64(r.Clock), Stable: uint64(r.Stable)}
}

func decodeReport(r *peerpb.Report) causal.Report {
	return causal.Report{
		Between: causal.Between{From: r.GetFrom(), To: r.GetTo()}, Count: r.GetCount(), Clock: causal.Clock(r.GetClock()), Stable: causal.Clock(r.GetStable()),
	}
}

func encodeDisk(m causal.Meeting) *peerpb.Disk {
	return &peerpb.Disk{Replica: string(m.Peer), Tenure: uint64(m.Tenure), Incarnation: uint64(m.Incarnation)}
}

func decodeDisk(d *peerpb.Disk) causal.Meeting {
	return causal.Meeting{Peer: placement.Replica(d.GetReplica()), Tenure: placement.Tenure(d.GetTenure()), Incarnation: placement.Incarnation(d.GetIncarnation())}
}

// gatherReports adds what is new to the reports that the next message will have. The channel is closed when
// there may be more, and is nil on a link that has none.
func (p *pump) gatherReports() <-chan struct{} {
	if !p.outbound.Relaying() {
		return nil
	}
	reports, changed := p.replica.Reports(p.outbound)
	p.reports = append(p.reports, wire.Map(reports, encodeReport)...)
	return changed
}

// takeNotes hands over those of a batch whose updates the replica has been given.
func (l *Links) takeNotes(link causal.Link, batch *peerpb.Batch) error {
	if len(batch.GetMarkers()) > 0 {
		markers, err := causal.Unpack(batch.GetMarkers())
		if err != nil {
			return err
		}
		disks := wire.Map(batch.GetDisks(), decodeDisk)
		for _, disk := range disks {
			if disk.Tenure > l.replica.Config().Record.Members[disk.Peer].Tenure {
				return fmt.Errorf("replicas %q and %q have not heard of the same rebuilds yet", l.self, link.Peer)
			}
		}
		if err := l.replica.Markers(link, markers, disks); err != nil {
			return err
		}
	}
	if len(batch.GetReports())+len(batch.GetEchoes()) == 0 {
		return nil
	}
	echoes, err := causal.Unpack(batch.GetEchoes())
	if err != nil {
		return err
	}
	return l.replica.Hear(link, wire.Map(batch.GetReports(), decodeReport), echoes)
}
