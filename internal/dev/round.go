package dev

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/admin"
)

// reasonStepFailed is why a store is not ready while a step cannot be recorded or carried out, as on
// a full disk. Each round tries again.
const reasonStepFailed = "StepFailed"

// round asks every replica how it is, takes the next step of a rebalance if one is due, and returns
// the status after it.
func (s *supervisor) round(ctx context.Context) health.Live {
	s.mu.Lock()
	defer s.mu.Unlock()
	seen := s.fleet.observe(ctx)
	if ctx.Err() != nil { // Answers that were not waited for say nothing of the replicas.
		return health.Live{CausalStoreStatus: s.status}
	}
	progress, err := s.step(ctx, seen)

	store := health.Store{
		Generation: s.record.Generation, Record: s.record.Rebalance, Plans: s.plans, Progress: progress,
		Replicas: seen, Stalled: s.invalid,
	}
	for _, replica := range s.spec.Replicas {
		store.Wanted = append(store.Wanted, replica.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(s.fleet.running)) {
		if status := seen[name].Status; status != nil && !s.fleet.running[name].inForce(*status) {
			store.Unfinished = health.Problem{Reason: v1alpha1.ReasonProgressing, Message: fmt.Sprintf("replica %q has yet to take its new config", name)}
		}
	}
	if err != nil {
		store.Unfinished = health.Problem{Reason: reasonStepFailed, Message: err.Error()}
	}
	s.status = health.Assess(s.status, store, time.Now())

	for _, row := range s.status.Replicas {
		if r := s.fleet.running[row.Name]; r != nil && row.Ready {
			r.announced = true
		}
	}
	finished := s.narrator.finishes(store)
	if s.published != nil && (finished || !maps.Equal(s.published, s.endpoints())) {
		err = errors.Join(err, s.publish())
	}
	s.narrator.tell(store, time.Since(s.stepped), err)
	return health.Live{CausalStoreStatus: s.status, Links: health.Links(health.Statuses(seen))}
}

// step stores what is decided before it shows that to any replica. It does all that the record asks
// for whether or not it is new, so an error or a kill at any point is made good by the next call.
func (s *supervisor) step(ctx context.Context, seen map[placement.Replica]health.Observation) (rebalance.Progress, error) {
	observed := rebalance.Observed{Reports: health.Statuses(seen).Reports(), Now: time.Now()}
	var clearing error
	observed.Cleared, clearing = s.fleet.clear(s.store, s.record.Rebalance.Retired)

	next := s.record
	var wish *rebalance.Wish
	if s.invalid.Reason == "" {
		wish = new(s.spec.Wish())
		next.count(s.spec)
	}
	var progress rebalance.Progress
	next.Rebalance, progress = rebalance.Next(s.record.Rebalance, wish, observed)
	if progress.Recall != "" {
		return progress, s.recall(ctx, progress.Recall)
	}
	if next.Rebalance.Revision != s.record.Rebalance.Revision || next.Generation != s.record.Generation {
		if err := s.save(next); err != nil {
			// The status must not show a placement that was never recorded.
			progress.Serving, progress.Missing = s.status.Placement, s.status.MissingRegisters
			return progress, err
		}
		for _, event := range progress.Events {
			s.narrator.event(event)
		}
	}
	// Callers are told to keep off a replica before it is told to refuse them.
	if s.published != nil && !maps.Equal(s.published, s.endpoints()) {
		if err := s.publish(); err != nil {
			return progress, err
		}
	}
	return progress, errors.Join(clearing, s.run(s.record.Rebalance.Running()))
}

// recall takes the record from a replica that has a later one than the folder.
func (s *supervisor) recall(ctx context.Context, name placement.Replica) error {
	next := s.record
	if err := s.fleet.running[name].call(ctx, func(ctx context.Context, client *admin.Client) (err error) {
		next.Rebalance, err = client.Recall(ctx)
		return err
	}); err != nil {
		return fmt.Errorf("fetching the record from replica %q: %w", name, err)
	}
	if err := s.save(next); err != nil {
		return err
	}
	s.log.Printf("took the store's record from replica %q, since %s had an older one", name, s.folder.recordFile())
	return s.run(next.Rebalance.Running())
}

// save makes a record the one in force, once it is on disk.
func (s *supervisor) save(next record) error {
	plans, err := admin.ComputePlans(next.Rebalance, s.plans)
	if err == nil {
		err = s.folder.writeRecord(next)
	}
	if err != nil {
		return fmt.Errorf("recording the placement: %w", err)
	}
	s.record, s.plans, s.stepped = next, plans, time.Now()
	// A name that is used again starts with all its links.
	maps.DeleteFunc(s.cuts, func(edge placement.Edge, _ bool) bool {
		_, from := next.Rebalance.Members[edge.From]
		_, to := next.Rebalance.Members[edge.To]
		return !from || !to
	})
	return nil
}

// run has exactly these replicas running, each with its config for the record and the cuts.
func (s *supervisor) run(names []placement.Replica) error {
	peers, err := s.fleet.reserve(names)
	if err != nil {
		return err
	}
	configs := map[placement.Replica]admin.Config{}
	for _, name := range names {
		configs[name] = admin.NewConfig(s.store, s.record.Rebalance, s.plans, name)
		for peer, address := range peers {
			if peer != name && !s.cuts[placement.Edge{From: name, To: peer}] {
				configs[name].Peers[peer] = address
			}
		}
	}
	return s.fleet.run(configs)
}
