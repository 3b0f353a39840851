// Package health owns the verdict on a store: the pure function from what was seen of its replicas
// to the rows and conditions of its status. The operator and the local supervisor share it.
package health

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/admin"
)

// Reasons why a replica is not ready, beside v1alpha1.ReasonProgressing for one that is starting
// and v1alpha1.ReasonReplicaNotReady for any other.
const (
	ReasonReplicaFault    = "ReplicaFault"
	ReasonUnreachable     = "Unreachable"
	ReasonUnschedulable   = "Unschedulable"
	ReasonVolumeUnbound   = "VolumeUnbound"
	ReasonImagePullFailed = "ImagePullFailed"
	ReasonCrashLoop       = "CrashLoop"
	ReasonConfigRefused   = "ConfigRefused"
	// ReasonDuplicate is for a process that is kept out because another runs as the same replica.
	ReasonDuplicate = "Duplicate"
)

// ReasonVolumeDeleted is the threat to a replica whose volume will go as soon as it stops.
const ReasonVolumeDeleted = "VolumeDeleted"

// Problem is a condition's reason and message. The zero value is no problem.
type Problem struct{ Reason, Message string }

// Observation is what was seen of one replica. The zero value is a replica that has yet to start.
type Observation struct {
	// Status is nil if the replica gave none.
	Status *admin.Status
	// Problem says why the replica is not ready, as far as that shows from outside. A fault in
	// Status comes before it.
	Problem Problem
	// Threat is trouble that does not keep the replica from serving yet.
	Threat Problem
}

// Statuses picks out the answers.
func Statuses(seen map[placement.Replica]Observation) admin.Statuses {
	statuses := admin.Statuses{}
	for name, observation := range seen {
		if observation.Status != nil {
			statuses[name] = observation.Status
		}
	}
	return statuses
}

// ConfigRefused is the problem of a running replica that turned its config down.
func ConfigRefused(why string) Problem {
	return Problem{ReasonConfigRefused, "it did not take its new config: " + why}
}

// Store is all that was seen of a store.
type Store struct {
	Generation int64
	// Record is the one that is stored, and is zero for a store that has none yet. Plans has its
	// timestamp graphs, and Progress comes from the step that returned it.
	Record   rebalance.Record
	Plans    admin.Plans
	Progress rebalance.Progress
	// Wanted lists the replicas in the spec. One that is declared lost is missed only while it is here.
	Wanted   []placement.Replica
	Replicas map[placement.Replica]Observation
	// Stalled is what keeps the store from its spec until the user acts. It comes before Progress.Stalled.
	Stalled Problem
	// Unfinished is work towards the spec, beside Progress, that will go on unaided.
	Unfinished Problem
}

// Assess returns the status that follows previous. Equal observations give an equal status
// whatever the time, so a caller can tell when there is nothing to write.
func Assess(previous v1alpha1.CausalStoreStatus, store Store, now time.Time) v1alpha1.CausalStoreStatus {
	roll := store.callRoll()
	status := v1alpha1.CausalStoreStatus{
		ObservedGeneration: store.Generation, Conditions: slices.Clone(previous.Conditions),
		Epoch: store.Record.Active, Placement: store.serving(), Tracking: store.tracking(), MissingRegisters: store.Progress.Missing,
		Rebalance: v1alpha1.NewRebalanceStatus(store.Progress),
		Replicas:  roll.rows, ReadyReplicas: fmt.Sprintf("%d/%d", roll.ready, len(roll.rows)),
	}
	if len(roll.failed) > 0 || roll.alarming(previous) {
		for _, problem := range roll.starting {
			roll.failed = append(roll.failed, Problem{v1alpha1.ReasonReplicaNotReady, problem.Message})
		}
	}

	var change, blocked Problem
	missing, stalled := missingProblem(store.Progress.Missing), store.Stalled
	if stall := store.Progress.Stalled; stall != nil {
		stalled = cmp.Or(stalled, Problem{string(stall.Reason), stall.Message})
	}
	if store.changing() {
		change = Problem{v1alpha1.ReasonRebalancing, Describe(store.Progress)}
	} else {
		stalled = cmp.Or(stalled, missing) // No repair is left that could bring it back.
	}
	if store.Unfinished.Reason != v1alpha1.ReasonProgressing {
		blocked = store.Unfinished // It is likely to be why replicas are missing.
	}
	degraded := cmp.Or(missing, summary(slices.Concat(roll.failed, roll.full, roll.short, roll.cut, roll.skewed)))
	unready := cmp.Or(blocked, missing, summary(roll.failed), change, summary(slices.Concat(roll.starting, roll.passing)), store.Unfinished)
	worst := cmp.Or(stalled, unready, degraded, Problem{v1alpha1.ReasonServing, "every replica serves"})

	set := func(kind string, holds bool, problem Problem) {
		condition := metav1.Condition{
			Type: kind, Status: metav1.ConditionFalse, Reason: worst.Reason,
			ObservedGeneration: store.Generation, LastTransitionTime: metav1.NewTime(now),
		}
		if holds {
			condition.Status = metav1.ConditionTrue
		}
		if holds || kind == v1alpha1.ConditionReady {
			condition.Reason, condition.Message = problem.Reason, clip(problem.Message, maxConditionMessage)
		}
		if caveat := Caveat(status.Tracking); caveat != "" && kind == v1alpha1.ConditionReady {
			condition.Message += "; " + caveat
		}
		meta.SetStatusCondition(&status.Conditions, condition)
	}
	// kubectl wait reads only Ready, so it must be false for as long as Reconciling is true.
	set(v1alpha1.ConditionReady, stalled.Reason == "" && unready.Reason == "", worst)
	set(v1alpha1.ConditionReconciling, stalled.Reason == "" && unready.Reason != "", cmp.Or(blocked, change, unready))
	set(v1alpha1.ConditionStalled, stalled.Reason != "", stalled)
	set(v1alpha1.ConditionDegraded, degraded.Reason != "", degraded)
	return status
}

func (s Store) changing() bool { return s.Progress.Phase != "" && s.Progress.Phase != rebalance.Steady }

// serving has no nil list, which the API server would drop with its register.
func (s Store) serving() map[placement.Register][]placement.Replica {
	if len(s.Progress.Serving) == 0 {
		return nil
	}
	serving := make(map[placement.Register][]placement.Replica, len(s.Progress.Serving))
	for register, servers := range s.Progress.Serving {
		serving[register] = append([]placement.Replica{}, servers...)
	}
	return serving
}
