package nodetest

import (
	"errors"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/admin"
)

// request pins every register where the layout has it.
func request(layout placement.Layout) placement.Request {
	r := placement.Request{Groups: layout.Groups, Tracking: layout.Tracking}
	for _, name := range layout.Replicas {
		r.Replicas = append(r.Replicas, placement.Site{Name: name})
	}
	for _, register := range slices.Sorted(maps.Keys(layout.Registers)) {
		r.Registers = append(r.Registers, placement.Demand{Name: register, Replicas: layout.Registers[register]})
	}
	return r
}

// Keep replaces the record.
func (s *Store) Keep(record rebalance.Record) {
	s.t.Helper()
	var err error
	s.Record = record
	s.plans, err = admin.ComputePlans(record, s.plans)
	s.check(err)
}

// Want makes a layout the wish. It does not make the passwords of new groups: WriteSecrets does.
func (s *Store) Want(layout placement.Layout) { s.Layout, s.Wish.Request = layout, request(layout) }

// Step is one round of a manager. It starts and removes replicas as the record says, but leaves alone
// those that the test has stopped, and those that are declared lost.
func (s *Store) Step() rebalance.Progress {
	s.t.Helper()
	seen := rebalance.Observed{Cleared: s.Record.Retired, Now: time.Now()}
	for _, name := range s.Record.Retired {
		s.Stop(name)
		s.check(os.RemoveAll(s.DataDir(name)))
		s.mu.Lock()
		delete(s.addresses, name)
		s.mu.Unlock()
	}
	statuses := admin.Statuses{}
	for name, r := range s.running {
		statuses[name] = new(r.node.Status())
	}
	seen.Reports = statuses.Reports()
	record, progress := rebalance.Next(s.Record, &s.Wish, seen)
	for _, event := range progress.Events {
		s.t.Logf("%s: %s", event.Reason, event.Message)
	}
	s.Keep(record)
	for _, name := range record.Running() {
		if _, known := s.addresses[name]; !known {
			s.add(name)
		}
	}
	s.Reconfigure()
	return progress
}

// Rebalance steps until nothing is left to do.
func (s *Store) Rebalance() rebalance.Progress { return s.StepUntil(rebalance.Steady) }

// StepUntil steps until the store is in a phase and a step changes nothing.
func (s *Store) StepUntil(phase rebalance.Phase) (progress rebalance.Progress) {
	s.t.Helper()
	Eventually(s.t, func() error {
		before := s.Record.Revision
		if progress = s.Step(); progress.Phase != phase || s.Record.Revision != before {
			return errors.New(progress.Summary())
		}
		return nil
	})
	return progress
}
