package backup

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/backup/backuppb"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/replica"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// holdID is random, so that no other process of the replica takes it for one of its own.
type holdID uint64

// held is one backup's state at a replica.
type held struct {
	*replica.Hold
	replica *replica.Replica
	cut     atomic.Pointer[cut]
}

// cut is a clock, and a point after which the replica writes only beyond it.
type cut struct {
	clock causal.Clock
	point *storage.Point
}

func (s *server) Hold(request *backuppb.HoldRequest, stream backuppb.BackupService_HoldServer) error {
	r, err := s.enter(stream.Context(), request.GetScope())
	if err != nil {
		return err
	}
	id, h := holdID(rand.Uint64()), &held{Hold: r.Hold(), replica: r}
	defer h.Release()
	s.mu.Lock()
	s.holds[id] = h
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.holds, id)
	}()
	if err := stream.Send(&backuppb.HoldResponse{Hold: uint64(id)}); err != nil {
		return err
	}
	select {
	case <-stream.Context().Done():
		return stream.Context().Err()
	case <-h.Lasting().Done():
		return refuse(context.Cause(h.Lasting()))
	}
}

func (s *server) held(ctx context.Context, scope *backuppb.Scope, id holdID) (*held, error) {
	if _, err := s.admit(ctx, scope.GetReplica()); err != nil {
		return nil, err
	}
	s.mu.Lock()
	h := s.holds[id]
	s.mu.Unlock()
	if h == nil {
		return nil, refusef("replica %q no longer keeps its log for this backup", scope.GetReplica())
	} else if err := context.Cause(h.Lasting()); err != nil {
		return nil, refuse(err)
	}
	return h, nil
}

func (s *server) Cut(ctx context.Context, request *backuppb.CutRequest) (*backuppb.CutResponse, error) {
	scope, clock := request.GetScope(), causal.Clock(request.GetClock())
	h, err := s.held(ctx, scope, holdID(request.GetHold()))
	if err != nil {
		return nil, err
	} else if clock >= causal.MaxClock {
		return nil, refusef("replica %q was asked to cut at a clock that is out of range", scope.GetReplica())
	}
	point, err := h.replica.Pass(ctx, clock)
	if err != nil {
		return nil, refuse(err)
	} else if err := within(h.replica, point.Causal, scope); err != nil {
		return nil, err
	}
	h.cut.Store(&cut{clock, point})
	return &backuppb.CutResponse{}, nil
}

func (s *server) Tail(request *backuppb.TailRequest, stream backuppb.BackupService_TailServer) error {
	name := request.GetScope().GetReplica()
	h, err := s.held(stream.Context(), request.GetScope(), holdID(request.GetHold()))
	if err != nil {
		return err
	} else if h.cut.Load() == nil {
		return refusef("replica %q has made no cut for this backup", name)
	}
	switch err := h.tail(request, stream.Send); {
	case errors.Is(err, causal.ErrGap):
		return refusef("replica %q no longer has updates that another holder lacks, so one of their disks has gone back: %v", name, err)
	case errors.Is(err, causal.ErrRolledBack):
		return refusef("replica %q: %v", name, err)
	case err != nil:
		return refuse(err)
	}
	return nil
}

func (h *held) tail(request *backuppb.TailRequest, send func(*backuppb.Items) error) error {
	self, cut, scanned := h.replica.Config().Replica, h.cut.Load(), storage.Index(request.GetIndex())
	applied := map[placement.Replica]causal.Position{}
	for peer, at := range request.GetApplied() {
		applied[placement.Replica(peer)] = decodePosition(at)
	}
	timestamp, _ := cut.point.Causal.EndToEnd(cut.point.Causal.Epoch)
	arrears, err := timestamp.Arrears(applied)
	if err != nil {
		return err
	} else if scanned+1 < h.First {
		return causal.ErrGap
	}
	items := &backuppb.Items{}
	for index := h.First; index <= cut.point.Index; index++ {
		entry, err := h.Entry(index)
		if err != nil {
			return err
		}
		// A write that lost on arrival counts too, since what beat it may be beyond the cut.
		for _, u := range entry.Updates {
			source := placement.Replica(request.GetSources()[string(u.Key.Register)])
			missed, err := arrears.Next(u, source)
			if err != nil {
				return err
			}
			if source == self {
				missed = index > scanned && u.Version.Writer == self && u.Path == causal.Direct
			}
			if missed && !u.Marker && u.Version.Clock <= cut.clock {
				items.Items = append(items.Items, encodeItem(u))
			}
			if items.Read += uint64(u.Size()); items.Read >= stretchSize {
				if err := send(items); err != nil {
					return err
				}
				items = &backuppb.Items{}
			}
		}
	}
	if err := arrears.End(); err != nil {
		return err
	}
	return send(items)
}
