// Package rebalance owns the steps that take a store from one placement to the next, and through
// the loss of replicas. It is pure: the operator, the local supervisor and the simulator all call
// Next, store the record that it returns, and only then show that record to the replicas.
package rebalance

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/causeway-kv/causeway/placement"
)

// Revision numbers the versions of a Record. A replica ignores a record older than one it has, which
// makes the commands of a deposed manager harmless.
type Revision uint64

// FormerDisk is a data folder that a replica had in an earlier tenure.
type FormerDisk struct {
	Incarnation placement.Incarnation `json:"incarnation"`
	// Genuine means that a register can be restored from it. An empty stand-in, which may have taken
	// writes before it was found out, is not; nor is a disk from which a restore has failed.
	Genuine bool `json:"genuine,omitempty"`
}

// Member is a replica that has been admitted, whether or not any epoch includes it yet.
type Member struct {
	// Tenure is the Revision that admitted it.
	Tenure placement.Tenure `json:"tenure"`
	// Incarnation is that of the first disk seen in this tenure. Any other is not to be trusted.
	Incarnation placement.Incarnation `json:"incarnation,omitempty"`
	// Floor is a log index that the disk had reached when a step relied on it.
	Floor uint64 `json:"floor,omitempty"`
	// Out means that the tenure ended in a loss, and the next has not begun.
	Out bool `json:"out,omitempty"`
	// Owed lists the registers of which Former may have writes, or a whole copy, that no other replica
	// does. Each stays until this tenure serves it.
	Owed   []placement.Register `json:"owed,omitempty"`
	Former []FormerDisk         `json:"former,omitempty"`
}

// Record is all that has been decided about a store. A manager can die at any moment and carry on
// from it.
type Record struct {
	Revision Revision `json:"revision"`
	// Epochs has the open epochs in order. All before the first are drained everywhere.
	Epochs []placement.EpochPlan `json:"epochs"`
	// Active is the epoch to write in. Every replica has stored the plans up to it.
	Active  placement.Epoch              `json:"active"`
	Members map[placement.Replica]Member `json:"members"`
	// Retired lists replicas whose data is confirmed elsewhere, so that their volumes can go.
	Retired []placement.Replica `json:"retired,omitempty"`

	// Target is where the steps lead. A list in it is empty if all its replicas are declared lost.
	Target placement.Layout `json:"target"`
	// Request identifies the request that Target answers.
	Request placement.Digest `json:"request"`
	// Changed is when the last epoch was planned.
	Changed  time.Time `json:"changed"`
	Settings Settings  `json:"settings"`
}

// Settings is the part of a Wish that needs no planning.
type Settings struct {
	// Lost lists the replicas that the user has declared lost. They stay out while they are listed.
	Lost []placement.Replica `json:"lost,omitempty"`
	// Deleted lists the registers that may be removed although they hold keys.
	Deleted        []placement.Register `json:"deleted,omitempty"`
	ReadOnlyGroups []placement.Group    `json:"readOnlyGroups,omitempty"`
	// CopyRate bounds, in bytes a second, the copies that each replica sends and those that it
	// takes in. Zero means DefaultCopyRate.
	CopyRate int64 `json:"copyRate,omitempty"`
}

// DefaultCopyRate leaves an ordinary disk most of its time for callers.
const DefaultCopyRate = 8 << 20

// SizePolicy asks for registers to be moved by their sizes.
type SizePolicy struct {
	// ThresholdPercent is how far above the mean the fullest replica must be for anything to move.
	ThresholdPercent int
	// Cooldown is the least time from the last change of placement.
	Cooldown time.Duration
}

// Wish is what the user asks for.
type Wish struct {
	Request  placement.Request
	Settings Settings
	// BySize is nil unless the user has opted in.
	BySize *SizePolicy
}

// request marks the sites that are declared lost.
func (w Wish) request() placement.Request {
	request := w.Request
	request.Replicas = slices.Clone(request.Replicas)
	for i, site := range request.Replicas {
		request.Replicas[i].Lost = slices.Contains(w.Settings.Lost, site.Name)
	}
	return request
}

// First is the record of a new store.
func First(wish Wish, now time.Time) (Record, error) {
	request := wish.request()
	target, err := placement.Replan(request, placement.Layout{})
	if err != nil {
		return Record{}, err
	}
	r := Record{
		Revision: 1, Active: placement.FirstEpoch, Members: map[placement.Replica]Member{},
		Epochs: []placement.EpochPlan{{Epoch: placement.FirstEpoch, Layout: tidy(target)}},
		Target: target, Request: request.Digest(), Changed: now.UTC().Truncate(time.Second), Settings: wish.Settings,
	}
	for _, name := range target.Replicas {
		r.Members[name] = Member{Tenure: placement.Tenure(r.Revision)}
	}
	return r, nil
}

// Validate checks a record that has been read from somewhere.
func (r Record) Validate() error {
	if r.Revision == 0 || len(r.Epochs) == 0 || r.Epochs[0].Epoch < placement.FirstEpoch {
		return errors.New("the record has no revision or no epoch")
	}
	if r.Members == nil {
		return errors.New("the record has no members")
	}
	for i, plan := range r.Epochs {
		if i > 0 && plan.Epoch != r.Epochs[i-1].Epoch+1 {
			return fmt.Errorf("epoch %d follows epoch %d", plan.Epoch, r.Epochs[i-1].Epoch)
		}
		if err := plan.Layout.Validate(); err != nil {
			return fmt.Errorf("epoch %d: %w", plan.Epoch, err)
		}
	}
	if _, open := r.Plan(r.Active); !open {
		return fmt.Errorf("the active epoch, %d, is not open", r.Active)
	}
	return nil
}

// Conflict names an epoch for which two records have different plans. Records of one store never do.
func (r Record) Conflict(other Record) (placement.Epoch, bool) {
	for _, plan := range r.Epochs {
		if theirs, both := other.Plan(plan.Epoch); both && !same(withoutHorizons(plan), withoutHorizons(theirs)) {
			return plan.Epoch, true
		}
	}
	return 0, false
}

// withoutHorizons is the plan as a release that does not know of them would have saved it.
func withoutHorizons(plan placement.EpochPlan) placement.EpochPlan {
	plan.Salvage = maps.Clone(plan.Salvage)
	for name, salvage := range plan.Salvage {
		salvage.Horizons = nil
		plan.Salvage[name] = salvage
	}
	return plan
}

// Newest is the plan of the last open epoch.
func (r Record) Newest() placement.EpochPlan { return r.Epochs[len(r.Epochs)-1] }

// Plan finds an open epoch.
func (r Record) Plan(epoch placement.Epoch) (placement.EpochPlan, bool) {
	if epoch < r.Epochs[0].Epoch || epoch > r.Newest().Epoch {
		return placement.EpochPlan{}, false
	}
	return r.Epochs[epoch-r.Epochs[0].Epoch], true
}

// Tracked reports whether the record has any Tracking, which a release from before it would ignore.
func (r Record) Tracked() bool {
	return !r.Target.Tracking.IsZero() || slices.ContainsFunc(r.Epochs, func(plan placement.EpochPlan) bool { return !plan.Layout.Tracking.IsZero() })
}

// Running lists, in order of name, the replicas that a manager should run and configure.
func (r Record) Running() []placement.Replica {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(r.Members)), func(name placement.Replica) bool {
		return slices.Contains(r.Settings.Lost, name)
	})
}

// Rebuilt reports whether a replica may delete its former disks: all that they held is back in the
// store, and the replica serves it again.
func (r Record) Rebuilt(name placement.Replica) bool {
	member := r.Members[name]
	return !member.Out && len(member.Owed) == 0
}

// Owed lists the registers that some lost replica's disk may still bring writes to.
func (r Record) Owed() (owed []placement.Register) {
	for _, member := range r.Members {
		owed = append(owed, member.Owed...)
	}
	return union(owed)
}

// planned reports whether any open epoch includes a replica.
func (r Record) planned(name placement.Replica) bool {
	return slices.ContainsFunc(r.Epochs, func(plan placement.EpochPlan) bool { return plan.Includes(name) })
}

// Equal reports whether two records say the same.
func (r Record) Equal(other Record) bool { return same(r, other) }

// same compares as stored, where a nil list and an empty one are alike.
func same[T Record | placement.EpochPlan](a, b T) bool {
	if reflect.DeepEqual(a, b) {
		return true
	}
	first, firstErr := json.Marshal(a)
	second, secondErr := json.Marshal(b)
	return firstErr == nil && secondErr == nil && slices.Equal(first, second)
}

// tidy copies a layout with its lists in order, without those that are empty, and with its tracking
// fitted to the rest.
func tidy(l placement.Layout) placement.Layout {
	tidied := placement.Layout{Replicas: union(l.Replicas), Registers: tidyLists(l.Registers), Groups: tidyLists(l.Groups)}
	tidied.Tracking = l.Tracking.Fit(tidied, nil)
	return tidied
}

func tidyLists[Name comparable](lists map[Name][]placement.Replica) map[Name][]placement.Replica {
	tidied := make(map[Name][]placement.Replica, len(lists))
	for name, list := range lists {
		if len(list) > 0 {
			tidied[name] = union(list)
		}
	}
	return tidied
}

// union returns a new list, in order and without repeats. It is nil if it is empty.
func union[Name ~string](lists ...[]Name) []Name {
	all := slices.Concat(lists...)
	slices.Sort(all)
	return slices.Compact(all)
}

// filter returns a new list of the elements that pass.
func filter[T any](list []T, keep func(T) bool) (kept []T) {
	for _, element := range list {
		if keep(element) {
			kept = append(kept, element)
		}
	}
	return kept
}

func without[Name comparable](list, unwanted []Name) []Name {
	return filter(list, func(name Name) bool { return !slices.Contains(unwanted, name) })
}
