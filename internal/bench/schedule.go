package bench

import (
	"context"
	"math"
	"sync/atomic"
	"time"
)

// schedule says when operations are due, as times since the start.
type schedule struct {
	start  time.Time
	length time.Duration
	// rate is zero for a closed loop.
	rate float64
	// taken counts the operations of an open loop that callers have claimed. They form one queue, so none
	// waits behind a slow call while another caller is free.
	taken atomic.Int64
}

func (s *schedule) now() time.Duration { return time.Since(s.start) }

// next waits until the caller's next operation is due, and returns that time. It is false at the end.
func (s *schedule) next(ctx context.Context, timer *time.Timer) (due time.Duration, ok bool) {
	now := s.now()
	if now >= s.length || ctx.Err() != nil {
		return 0, false
	}
	if s.rate == 0 {
		return now, true
	}
	due = s.length
	if offset := float64(s.taken.Add(1)-1) * float64(time.Second) / s.rate; offset < float64(s.length) {
		due = time.Duration(offset)
	}
	if due > now {
		timer.Reset(due - now)
		select {
		case <-timer.C:
		case <-ctx.Done():
			return 0, false
		}
	}
	return due, due < s.length
}

// unsent counts the operations that were due before a time and that no caller has claimed.
func (s *schedule) unsent(at time.Duration) int64 {
	due := int64(math.Ceil(float64(min(at, s.length)) * s.rate / float64(time.Second)))
	return max(due-s.taken.Load(), 0)
}
