package replica

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// StaleError means that a config was ignored because the replica has a later record.
type StaleError struct{ Given, Have rebalance.Revision }

func (e StaleError) Error() string {
	return fmt.Sprintf("the config has revision %d of the store's record, and the replica already has revision %d", e.Given, e.Have)
}

// Config is the one in force.
func (r *Replica) Config() admin.Config { return *r.config.Load() }

// judge fences the replica if a config shows that its disk is not to be trusted.
func (r *Replica) judge(config admin.Config) {
	if fence, why := config.Record.Judge(r.self, r.Report()); fence != "" {
		r.Fence(fence, errors.New(why))
	}
}

// Configure follows a config of the replica's own tenure: it deletes what settled epochs took away,
// stores new plans and switches to the active one. Run must be running, and calls must take turns.
// A fenced replica changes nothing, so that its folder stays as it was found.
func (r *Replica) Configure(ctx context.Context, config admin.Config) error {
	have, record := r.Config().Record, config.Record
	if record.Revision < have.Revision {
		// Even an old record knows its own disks: this one may have come from a store of the same name.
		if member := record.Members[r.self]; member.Tenure == r.folder.Tenure && member.Incarnation != 0 && member.Incarnation != r.folder.Incarnation {
			r.judge(config)
		}
		return StaleError{record.Revision, have.Revision}
	}
	if r.judge(config); r.sound.Err() != nil {
		return nil
	}
	err := r.follow(ctx, config)
	if r.sound.Err() != nil {
		return nil // The report tells of a fence, whether it came before this call or during it.
	}
	return err
}

func (r *Replica) follow(ctx context.Context, config admin.Config) error {
	have, record := r.Config().Record, config.Record
	if epoch, conflict := record.Conflict(have); conflict {
		return fmt.Errorf("the config has another placement for epoch %d than the data was written under: apply the earlier spec first", epoch)
	}
	if config.Digest() == r.Config().Digest() && r.Point().Causal.Epoch >= record.Active {
		return nil
	}

	state := r.Point().Causal
	var added []*causal.Topology
	for _, plan := range record.Epochs {
		if plan.Epoch > state.Prepared() {
			t, err := topology(config, plan)
			if err != nil {
				return err
			}
			added = append(added, t)
		}
	}
	settled := record.Epochs[0].Epoch
	if settled > state.Settled() {
		if err := r.purge(ctx, record); err != nil {
			return err
		}
	}
	if err := r.folder.SaveConfig(config); err != nil {
		return fmt.Errorf("save the config: %w", err)
	}
	r.config.Store(&config)
	_, err := r.settle(ctx, func() error {
		r.core.Forget(settled)
		for _, t := range added {
			r.core.Prepare(t)
		}
		return r.core.Switch(record.Active)
	})
	r.progress.forget(settled)
	r.reshape()
	return err
}

// purge checkpoints, so that no replay will need the plans of settled epochs, and deletes the
// registers that only those gave the replica.
func (r *Replica) purge(ctx context.Context, record rebalance.Record) error {
	if err := r.Checkpoint(ctx); err != nil {
		return err
	}
	for _, register := range slices.Sorted(maps.Keys(r.folder.State.Sizes())) {
		if slices.ContainsFunc(record.Epochs, func(plan placement.EpochPlan) bool { return plan.Layout.Holds(r.self, register) }) {
			continue
		}
		for more := true; more; {
			var err error
			if more, err = r.folder.State.Purge(register); err != nil {
				return r.failedRead(err)
			}
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
		}
		r.logger.Info("deleted a register that this replica no longer holds", "register", register)
	}
	return nil
}

// Report is the replica's part of what rebalance.Next decides by.
func (r *Replica) Report() rebalance.Report {
	// The sizes must be at least as new as the point, whose Settled promises a checkpoint.
	point, record := r.Point(), r.Config().Record
	state := point.Causal
	report := rebalance.Report{
		Tenure: r.folder.Tenure, Incarnation: r.folder.Incarnation, Revision: record.Revision, Pinned: record.Members[r.self].Incarnation,
		Index: uint64(point.Index), Settled: state.Settled(), Draining: state.Draining, Epoch: state.Epoch, Prepared: state.Prepared(),
		Copies: map[placement.Register]rebalance.Copy{}, Sizes: r.folder.State.Sizes(), Horizons: map[placement.Register]placement.Horizon{},
		Tracks: true,
	}
	if fence := r.fence.Load(); fence != nil {
		report.Fence = *fence
	}
	for _, learner := range state.Topology().Plan().Learners {
		if progress := state.Copy(learner); learner.Replica == r.self {
			report.Copies[learner.Register] = rebalance.Copy{Since: learner.Since, Bytes: progress.Bytes, Learned: progress.Learned}
		}
	}
	for register, horizon := range state.Horizons {
		report.Horizons[register] = placement.Horizon(horizon)
	}
	r.formers.report(&report, state)
	r.progress.mu.Lock()
	report.Unacknowledged = r.progress.heard.Unacknowledged(state)
	r.progress.mu.Unlock()
	r.mu.Lock()
	defer r.mu.Unlock()
	report.Awaited = r.core.Awaited()
	return report
}
