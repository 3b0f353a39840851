package client

import "time"

// WriteOption changes one Put or Delete.
type WriteOption interface{ apply(*settings) }

// Option changes one call of any kind.
type Option interface {
	WriteOption
	anyCall()
}

type settings struct {
	// wait is nil for the default.
	wait   *time.Duration
	copies int
}

// Wait bounds how long a call waits: for a replica to come within reach, for it to catch up with the
// session, and for copies. The default is 5 seconds and the limit 5 minutes. With zero, each replica
// is tried once. If the context's deadline comes sooner, the wait ends a little before it, so that
// the error can say what was missing.
func Wait(limit time.Duration) Option { return waitOption(limit) }

type waitOption time.Duration

func (o waitOption) apply(s *settings) { s.wait = new(time.Duration(o)) }
func (waitOption) anyCall()            {}

// Copies makes a write return only once it is on the disks of n replicas. The default is 1.
func Copies(n int) WriteOption { return copiesOption(n) }

type copiesOption int

func (o copiesOption) apply(s *settings) { s.copies = int(o) }

func settle[O WriteOption](options []O) settings {
	var s settings
	for _, option := range options {
		option.apply(&s)
	}
	return s
}

func (s settings) waitOr(fallback time.Duration) time.Duration {
	if s.wait == nil {
		return fallback
	}
	return *s.wait
}
