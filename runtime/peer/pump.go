package peer

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
	"github.com/causeway-kv/causeway/runtime/replica"
	"github.com/causeway-kv/causeway/runtime/storage"
)

const (
	// batchLimit bounds one message. One update may go beyond it.
	batchLimit = 256 << 10
	// Each batch costs the peer a commit. So updates that come while it is still busy with the last batch
	// are gathered until lingerTime after that one, unless a caller is waiting for copies.
	lingerTime = 8 * time.Millisecond
	// Notes cost no commit, but each wakes the next relay. They are gathered for this long after the last.
	noteTime = time.Millisecond
)

// flight is a batch that has been sent and not acknowledged.
type flight struct {
	through uint64
	size    uint64
}

// pump moves updates from the log to one stream. It holds a cursor and one batch, so a neighbour
// that is slow or away costs disk, not memory.
type pump struct {
	replica  *replica.Replica
	link     causal.Link
	stream   peerpb.PeerService_LinkClient
	talk     *conversation
	outbound *causal.Outbound
	// count hears of each batch that is sent.
	count func(placement.Replica, *peerpb.Batch)

	// next is the entry to read. skipped says that older entries were passed over for their clocks.
	next    storage.Index
	skipped bool
	// confirmed says that the peer's history is known to be the start of ours. Until then what it
	// acknowledges must neither count as a copy nor let the log be dropped.
	confirmed atomic.Bool
	// receiverOf finds a link's other direction.
	receiverOf func(causal.Link) *receiver

	batch     []*peerpb.Update
	batchSize uint64
	// markers and their disks go behind the batch, and reports with the next message of any kind. noted is when
	// any last went.
	markers causal.Stamp
	disks   []causal.Meeting
	reports []*peerpb.Report
	noted   time.Time
	// sealed means that the batch has, or an earlier one had, the last update of the epoch.
	sealed bool

	window, inFlight uint64
	flights          []flight
	// flown is when the last of them was sent.
	flown        time.Time
	acknowledged atomic.Uint64
	progressed   chan struct{}
}

func (l *Links) newPump(link causal.Link, stream peerpb.PeerService_LinkClient, talk *conversation, welcome *peerpb.Welcome) (*pump, error) {
	r := l.replica
	point, at := r.Point(), decodePosition(welcome.GetApplied())
	timestamp, err := linked(point, link)
	if err != nil {
		return nil, err
	}
	outbound, err := timestamp.Resume(link.Peer, at, decodeCounters(welcome.GetCounters()))
	if err != nil {
		return nil, err
	}
	p := &pump{
		replica: r, link: link, stream: stream, talk: talk, outbound: outbound, count: l.count, receiverOf: l.receiverOf,
		next: point.Index + 1, window: welcome.GetWindow(), progressed: make(chan struct{}, 1),
	}
	if at == timestamp.Written(link.Peer) {
		p.confirm()
		r.Acknowledge(link, at)
		return p, nil
	}
	r.Acknowledge(link, causal.Position{})
	if at.Count == 0 {
		p.next, err = r.Log().Entering(link.Epoch)
		return p, err
	}
	if p.next, err = r.Log().After(outbound.Through()); err != nil {
		return nil, err
	}
	first, _ := r.Log().Bounds()
	p.skipped = p.next > first
	return p, nil
}

func (p *pump) confirm() {
	if !p.confirmed.Swap(true) {
		p.receiverOf(p.link).confirm()
	}
}

func (p *pump) acknowledge(at causal.Position) {
	if p.confirmed.Load() {
		p.replica.Acknowledge(p.link, at)
	}
	p.acknowledged.Store(at.Count)
	select {
	case p.progressed <- struct{}{}:
	default:
	}
}

// run returns why the stream must end.
func (p *pump) run(ctx context.Context) error {
	lingering := time.NewTimer(lingerTime)
	defer lingering.Stop()
	for due := true; ; {
		point := p.replica.Point()
		err := p.read(ctx, point)
		if errors.Is(err, causal.ErrGap) {
			return p.blame(ctx, err)
		}
		var doubt <-chan struct{}
		if err == nil && !p.sealed && point.Causal.Seals(p.link) {
			if doubt = p.doubt(point.Causal); doubt == nil {
				p.sealed, due = true, true
			}
		}
		p.markers, p.disks = p.outbound.Markers(point.Causal)
		heard := p.gatherReports()
		if err == nil && (due || len(p.batch) > 0 || len(p.markers) > 0 || len(p.reports) > 0) {
			err = p.send(ctx)
		}
		if err != nil {
			return err
		}
		due = false
		select {
		case <-point.Replaced():
			p.linger(ctx, lingering)
		case <-heard:
			p.linger(ctx, lingering)
		case <-doubt:
		case <-p.talk.due.C:
			if err := p.beat(ctx); err != nil {
				return err
			}
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// doubt is nil once the peer's fellows are known to have no update that this disk has lost, and is otherwise closed
// when one more is. A peer that had drained the epoch on the strength of a seal would never fetch such an update.
func (p *pump) doubt(state causal.State) <-chan struct{} {
	for _, fellow := range state.Fellows(p.link) {
		confirmed := p.receiverOf(fellow).confirmed
		select {
		case <-confirmed:
		default:
			return confirmed
		}
	}
	return nil
}

func (p *pump) linger(ctx context.Context, timer *time.Timer) {
	var left time.Duration
	if p.acknowledged.Load() < p.outbound.Position().Count {
		left = lingerTime - time.Since(p.flown)
	}
	if p.outbound.Relaying() {
		// A relay does not know who waits for copies, and its delays add up along the way.
		left = noteTime - min(time.Since(p.noted), time.Since(p.flown))
	}
	if left > 0 {
		timer.Reset(left)
		select {
		case <-timer.C:
		case <-p.replica.Urged():
		case <-ctx.Done():
		}
	}
}

// read goes through the log up to a point, sending each batch that fills.
func (p *pump) read(ctx context.Context, point *storage.Point) error {
	for ; p.next <= point.Index; p.next++ {
		select {
		case <-p.talk.due.C:
			if err := p.beat(ctx); err != nil {
				return err
			}
		case <-ctx.Done():
			return context.Cause(ctx)
		default:
		}
		entry, err := p.replica.Log().Get(p.next)
		if errors.Is(err, storage.ErrTruncated) {
			// The peer had acknowledged all of its updates there. If it has lost them, a gap follows.
			p.skipped = false
			continue
		} else if err != nil {
			return err
		}
		for _, u := range entry.Updates {
			if err := p.add(ctx, u); err != nil {
				return err
			}
		}
	}
	timestamp, err := linked(point, p.link)
	if err != nil {
		return err
	}
	if sent := p.outbound.Position().Count; sent < timestamp.Written(p.link.Peer).Count {
		return fmt.Errorf("%w: %q needs update %d, and the log no longer has it", causal.ErrGap, p.link.Peer, sent+1)
	}
	return nil
}

func (p *pump) add(ctx context.Context, u causal.Update) error {
	m, send, err := p.outbound.Next(u)
	if !send {
		return err
	}
	p.confirm()
	p.batch = append(p.batch, encodeMessage(m))
	if p.batchSize += uint64(u.Size()); p.batchSize < batchLimit {
		return nil
	}
	return p.send(ctx)
}

// send waits for room in the window, then sends the batch. Only the head of the peer's queue has to
// be there for it to go on, so a full window cannot deadlock.
func (p *pump) send(ctx context.Context) error {
	for {
		for len(p.flights) > 0 && p.flights[0].through <= p.acknowledged.Load() {
			p.inFlight, p.flights = p.inFlight-p.flights[0].size, p.flights[1:]
		}
		if p.inFlight < p.window || len(p.flights) == 0 || len(p.batch) == 0 {
			break
		}
		select {
		case <-p.progressed:
		case <-p.talk.due.C:
			if err := p.beat(ctx); err != nil {
				return err
			}
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	batch := &peerpb.Batch{
		Updates: p.batch, Seal: p.sealed, Stable: uint64(p.replica.StableFor(p.link)), Markers: p.markers.Pack(), Disks: wire.Map(p.disks, encodeDisk),
	}
	if p.markers, p.disks = nil, nil; len(p.batch) > 0 {
		p.inFlight, p.flights = p.inFlight+p.batchSize, append(p.flights, flight{p.outbound.Position().Count, p.batchSize})
		p.batch, p.batchSize, p.flown = nil, 0, time.Now()
	}
	return p.put(ctx, batch, nil)
}

// beat sends a heartbeat, which needs no room in the window and may overtake the batch being filled. It
// takes the reports along: a peer with a full disk may need them to drop its log, and so to open the window.
func (p *pump) beat(ctx context.Context) error {
	p.gatherReports()
	batch := &peerpb.Batch{
		Seal: p.sealed && len(p.batch) == 0, Stable: uint64(p.replica.StableFor(p.link)),
		Echoes: p.replica.Echoes(p.outbound).Pack(), Waits: p.replica.WaitsFor(p.link),
	}
	return p.put(ctx, batch, p.talk.beat())
}

func (p *pump) put(ctx context.Context, batch *peerpb.Batch, beat *peerpb.Beat) error {
	if batch.Reports, p.reports = p.reports, nil; len(batch.GetReports())+len(batch.GetMarkers()) > 0 {
		p.noted = time.Now()
	}
	p.count(p.link.Peer, batch)
	if p.stream.Send(&peerpb.LinkRequest{Kind: &peerpb.LinkRequest_Batch{Batch: batch}, Beat: beat}) != nil {
		// The reader of the stream is about to learn why, and to end ctx with that.
		<-ctx.Done()
	}
	return context.Cause(ctx)
}

// blame works out whose disk went back, when the log does not have the update that the peer needs next.
func (p *pump) blame(ctx context.Context, gap error) error {
	if p.skipped {
		// It is among the entries that are older than the peer's last update, so that one is not ours.
		return fmt.Errorf("%w: the updates that %q has from it are not the ones on the disk", causal.ErrRolledBack, p.link.Peer)
	}
	reason := fmt.Sprintf("its disk is older than updates of replica %q that it had acknowledged", p.replica.Config().Replica)
	if p.stream.Send(&peerpb.LinkRequest{Kind: &peerpb.LinkRequest_Refusal{Refusal: &peerpb.Refusal{Reason: reason, Fence: string(rebalance.Older)}}}) == nil {
		// Ending the stream now could drop the refusal. The peer ends it on reading it.
		<-ctx.Done()
	}
	return gap
}
