package replica

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/storage"
)

// salvageStep bounds what one commit puts back.
const salvageStep = 256 << 10

type former struct {
	tenure placement.Tenure
	served []placement.Register
}

// formers is the folders of earlier tenures that are still on the volume.
type formers struct {
	mu    sync.Mutex
	disks map[placement.Incarnation]former
	// done is the Since of the last salvage. A restart forgets it, and finds nothing left to do.
	done placement.Epoch
	// failed has the restores that it could not make.
	failed map[placement.Learner]bool
}

func (r *Replica) findFormers(tenures []placement.Tenure) *formers {
	found := &formers{disks: map[placement.Incarnation]former{}}
	for _, tenure := range tenures {
		f, err := recoverFolder(r.volume, tenure)
		if err != nil {
			r.logger.Warn("leaving alone a former folder that cannot be read", "problem", err)
			continue
		}
		state := f.core.State()
		served := slices.Sorted(maps.Keys(state.Topology().Plan().Layout.Registers))
		found.disks[f.Incarnation] = former{tenure, slices.DeleteFunc(served, func(register placement.Register) bool { return !state.Serves(register) })}
		_ = f.Close()
	}
	return found
}

func (f *formers) report(report *rebalance.Report, state causal.State) {
	f.mu.Lock()
	defer f.mu.Unlock()
	report.Salvaged, report.Heirlooms = f.done, map[placement.Incarnation][]placement.Register{}
	for incarnation, disk := range f.disks {
		report.Heirlooms[incarnation] = disk.served
	}
	for learner, failed := range f.failed {
		if failed && state.Learning(learner) {
			report.Copies[learner.Register] = rebalance.Copy{Since: learner.Since, Failed: true}
		}
	}
}

// Salvaging reports whether the replica has yet to put back the writes on its former disks. Copies
// wait for that, since deleting those disks makes room for them.
func (r *Replica) Salvaging() bool {
	r.formers.mu.Lock()
	defer r.formers.mu.Unlock()
	return r.formers.done < r.Point().Causal.Topology().Plan().Salvage[r.self].Since
}

// salvageWhenTold runs until ctx ends.
func (r *Replica) salvageWhenTold(ctx context.Context) {
	for {
		reshaped := r.Reshaped()
		if r.Salvaging() {
			if err := r.salvage(ctx, r.Point().Causal.Topology().Plan()); err != nil {
				return // The replica is stopping.
			}
			r.reshape()
		}
		select {
		case <-reshaped:
		case <-ctx.Done():
			return
		}
	}
}

// salvage may be repeated after a crash, since a write that is put back twice loses to itself.
func (r *Replica) salvage(ctx context.Context, plan placement.EpochPlan) error {
	restored := map[placement.Register]bool{}
	var spent []placement.Incarnation
	for _, disk := range r.Config().Record.Members[r.self].Former {
		r.formers.mu.Lock()
		found, present := r.formers.disks[disk.Incarnation]
		r.formers.mu.Unlock()
		if !present {
			continue
		}
		whole, finished, err := r.salvageFolder(ctx, found.tenure, plan)
		if _, stopping := errors.AsType[*kv.Error](err); stopping {
			return err
		} else if err != nil {
			r.logger.Error("some writes on a former disk could not be put back, so its folder is kept", "tenure", found.tenure, "problem", err)
		}
		for _, register := range whole {
			restored[register] = restored[register] || disk.Genuine
		}
		if finished {
			spent = append(spent, disk.Incarnation)
		}
	}

	failed := map[placement.Learner]bool{}
	for _, learner := range plan.Learners {
		if learner.Replica != r.self || learner.Donor != r.self {
			continue
		}
		if failed[learner] = !restored[learner.Register]; !failed[learner] {
			if err := r.Learn(ctx, learner, causal.Receipt{}); err != nil && !errors.Is(err, causal.ErrNotLearning) {
				return err
			}
		}
	}
	if err := r.Checkpoint(ctx); err != nil {
		return err
	}
	for _, incarnation := range spent {
		r.formers.mu.Lock()
		tenure := r.formers.disks[incarnation].tenure
		delete(r.formers.disks, incarnation)
		r.formers.mu.Unlock()
		if err := r.volume.Remove(tenure); err != nil {
			r.logger.Warn("could not delete a former folder", "problem", err)
		}
	}
	r.formers.mu.Lock()
	defer r.formers.mu.Unlock()
	r.formers.done, r.formers.failed = plan.Salvage[r.self].Since, failed
	return nil
}

// salvageFolder lists the registers that it put back whole, and reports whether the folder can go.
// Damage in one part of the folder does not keep it from the rest.
func (r *Replica) salvageFolder(ctx context.Context, tenure placement.Tenure, plan placement.EpochPlan) (whole []placement.Register, spent bool, _ error) {
	f, err := recoverFolder(r.volume, tenure)
	if err != nil {
		return nil, false, err
	}
	defer func() { _ = f.Close() }()
	salvager := causal.Salvager{Former: f.core.State(), Plan: plan}
	errs := []error{r.putBackLogged(ctx, f.Log, salvager)}
	if err := f.State.Flush(f.State.Freeze()); err != nil {
		return nil, false, errors.Join(append(errs, err)...)
	}
	for _, register := range plan.Salvage[r.self].Registers {
		if !salvager.Whole(register) {
			continue
		}
		if err := r.putBackWhole(ctx, f.State, register); err != nil {
			errs = append(errs, err)
		} else {
			whole = append(whole, register)
		}
	}
	err = errors.Join(errs...)
	return whole, err == nil && salvager.Spent(), err
}

func (r *Replica) putBackLogged(ctx context.Context, log *storage.Log, salvager causal.Salvager) (damage error) {
	var writes []causal.Update
	size := 0
	for index, last := log.Bounds(); index <= last; index++ {
		entry, err := log.Get(index)
		if err != nil {
			damage, entry = err, &storage.Entry{}
		}
		for _, u := range entry.Updates {
			if salvager.Logged(u) {
				writes, size = append(writes, u), size+u.Size()
			}
		}
		if size >= salvageStep || index == last {
			if err := r.putBack(ctx, writes); err != nil {
				return err
			}
			writes, size = nil, 0
		}
	}
	return damage
}

func (r *Replica) putBackWhole(ctx context.Context, state *storage.State, register placement.Register) error {
	for from := ""; ; {
		keys, err := state.Scan(register, from, salvageStep)
		if err != nil || len(keys) == 0 {
			return err
		}
		if err := r.putBack(ctx, keys); err != nil {
			return err
		}
		from = kv.Successor(keys[len(keys)-1].Key.Name)
	}
}

func (r *Replica) putBack(ctx context.Context, writes []causal.Update) error {
	_, err := r.settle(ctx, func() error {
		for _, u := range writes {
			r.core.PutBack(u.Mutation, u.Rank(), r.wall())
		}
		return nil
	})
	return err
}
