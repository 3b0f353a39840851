// Package health owns the verdict on a store: the pure function from what was seen of its replicas
// to the rows and conditions of its status. The operator and the local supervisor share it.
package health

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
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
)

// Problem is a condition's reason and message. The zero value is no problem.
type Problem struct{ Reason, Message string }

// Observation is what was seen of one replica. The zero value is a replica that has yet to start.
type Observation struct {
	// Status is nil if the replica gave none.
	Status *admin.Status
	// Problem says why the replica is not ready, as far as that shows from outside. A fault in
	// Status comes before it.
	Problem Problem
}

// Store is all that was seen of a store.
type Store struct {
	Generation int64
	// Epoch and Plan are those in force, and are zero for a store that has none yet.
	Epoch    placement.Epoch
	Plan     placement.Plan
	Replicas map[placement.Replica]Observation
	// Stalled is what keeps the store from its spec until the user acts.
	Stalled Problem
	// Unfinished is work towards the spec that will go on unaided.
	Unfinished Problem
}

// Assess returns the status that follows previous. Equal observations give an equal status
// whatever the time, so a caller can tell when there is nothing to write.
func Assess(previous v1alpha1.CausalStoreStatus, store Store, now time.Time) v1alpha1.CausalStoreStatus {
	status := v1alpha1.CausalStoreStatus{
		ObservedGeneration: store.Generation, Conditions: slices.Clone(previous.Conditions),
		Epoch: store.Epoch, Placement: store.Plan.Layout.Registers,
	}
	var failed, starting, cut []Problem
	for _, replica := range store.Plan.Layout.Replicas {
		row, problem := store.row(replica)
		status.Replicas = append(status.Replicas, row)
		problem.Message = fmt.Sprintf("replica %q: %s", replica, row.Message)
		switch {
		case problem.Reason == v1alpha1.ReasonProgressing:
			starting = append(starting, problem)
		case !row.Ready:
			failed = append(failed, problem)
		case problem.Reason != "":
			cut = append(cut, problem)
		}
	}
	total := len(status.Replicas)
	status.ReadyReplicas = fmt.Sprintf("%d/%d", total-len(failed)-len(starting), total)

	degraded := cut
	if len(failed) > 0 || lost(previous, status.Replicas) {
		for i := range starting {
			starting[i].Reason = v1alpha1.ReasonReplicaNotReady
		}
		degraded = slices.Concat(failed, starting, cut)
	}
	unready := cmp.Or(summary(slices.Concat(failed, starting)), store.Unfinished)
	if store.Unfinished.Reason != "" && store.Unfinished.Reason != v1alpha1.ReasonProgressing {
		unready = store.Unfinished // It is likely to be why replicas are missing.
	}
	stalled := store.Stalled.Reason != ""
	worst := cmp.Or(store.Stalled, unready, summary(degraded), Problem{v1alpha1.ReasonServing, "every replica serves"})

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
		meta.SetStatusCondition(&status.Conditions, condition)
	}
	set(v1alpha1.ConditionReady, !stalled && unready.Reason == "", worst)
	set(v1alpha1.ConditionReconciling, !stalled && unready.Reason != "", unready)
	set(v1alpha1.ConditionStalled, stalled, store.Stalled)
	set(v1alpha1.ConditionDegraded, len(degraded) > 0, summary(degraded))
	return status
}

// lost reports whether replicas that are starting are cause for alarm. They are not in a store that
// is new or being updated, but they are once one has failed, or has gone unasked.
func lost(previous v1alpha1.CausalStoreStatus, rows []v1alpha1.ReplicaStatus) bool {
	if last := meta.FindStatusCondition(previous.Conditions, v1alpha1.ConditionDegraded); last != nil &&
		last.Status == metav1.ConditionTrue && last.Reason != v1alpha1.ReasonLinkDown {
		return true
	}
	if last := meta.FindStatusCondition(previous.Conditions, v1alpha1.ConditionReady); last == nil || last.Reason == v1alpha1.ReasonProgressing {
		return false
	}
	wasReady := map[placement.Replica]bool{}
	for _, row := range previous.Replicas {
		wasReady[row.Name] = row.Ready
	}
	return slices.ContainsFunc(rows, func(row v1alpha1.ReplicaStatus) bool { return wasReady[row.Name] && !row.Ready })
}

// row also returns what is wrong with the replica or, if it is ready, with its links.
func (s Store) row(replica placement.Replica) (v1alpha1.ReplicaStatus, Problem) {
	seen, graph := s.Replicas[replica], s.Plan.Graphs[replica]
	problem := seen.problem()
	row := v1alpha1.ReplicaStatus{Name: replica, Ready: problem.Reason == "", Counters: int32(graph.Counters), Exact: graph.Exact}
	var cut []Problem
	if seen.Status != nil {
		for _, link := range seen.Status.Links {
			row.Backlog += int64(link.Backlog)
			row.Pending += int64(link.Pending)
			// A peer that is down is reported once, in its own row.
			if !link.Connected && s.Replicas[link.Peer].problem().Reason == "" {
				cut = append(cut, Problem{v1alpha1.ReasonLinkDown, fmt.Sprintf("link to %q is down (%s)", link.Peer, clip(cmp.Or(link.Problem, "connecting"), maxLinkMessage))})
			}
		}
	}
	problem = cmp.Or(problem, summary(cut))
	row.Message = clip(problem.Message, maxRowMessage)
	return row, problem
}

func (o Observation) problem() Problem {
	switch {
	case o.Status != nil && o.Status.Fault != "":
		return Problem{ReasonReplicaFault, o.Status.Fault}
	case o.Status == nil:
		return cmp.Or(o.Problem, Problem{v1alpha1.ReasonProgressing, "starting"})
	}
	return o.Problem
}

// These limits keep the status of the largest store within what the API server stores.
const (
	maxListed           = 5
	maxLinkMessage      = 160
	maxRowMessage       = 600
	maxConditionMessage = 4000
)

// summary has the reason of the first problem and the messages of the first few.
func summary(problems []Problem) Problem {
	if len(problems) == 0 {
		return Problem{}
	}
	listed := maxListed
	if problems[0].Reason == v1alpha1.ReasonProgressing {
		listed = 1 // They are all alike, and the message is a column of kubectl get.
	}
	var messages []string
	for _, problem := range problems[:min(len(problems), listed)] {
		messages = append(messages, problem.Message)
	}
	if more := len(problems) - listed; more > 0 {
		messages = append(messages, fmt.Sprintf("and %d more", more))
	}
	return Problem{problems[0].Reason, strings.Join(messages, "; ")}
}

// clip makes one line of valid UTF-8, which comes back from the API server as it was sent.
func clip(text string, limit int) string {
	text = strings.Join(strings.Fields(text), " ")
	if len(text) > limit {
		text = text[:limit] + "..."
	}
	return strings.ToValidUTF8(text, "")
}
