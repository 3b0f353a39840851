package controllers

import (
	"maps"
	"slices"

	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/causeway-kv/causeway/internal/names"
	"github.com/causeway-kv/causeway/placement"
)

// budget is a set of replicas of which one at a time may be down. The eviction API refuses a pod that
// two PodDisruptionBudgets select, so there cannot be one for each register: a budget has all the
// replicas that shared registers, witnesses or the links of a tree join, directly or through others.
type budget struct {
	name string
	// replicas is in order of name.
	replicas []placement.Replica
	// closed lets none go.
	closed bool
}

// holders lists, for each register, the running replicas that hold it in any open epoch, or that are
// to get it back after a loss. A replica that is only planned for has nothing yet, and may never start.
func (b blueprint) holders() map[placement.Register][]placement.Replica {
	holders := map[placement.Register][]placement.Replica{}
	add := func(layout placement.Layout, counts func(placement.Replica) bool) {
		for register, replicas := range layout.Registers {
			for _, replica := range replicas {
				if b.runs(replica) && counts(replica) && !slices.Contains(holders[register], replica) {
					holders[register] = append(holders[register], replica)
				}
			}
		}
	}
	for _, plan := range b.Placement.Epochs {
		add(plan.Layout, func(placement.Replica) bool { return true })
	}
	add(b.Placement.Target, func(replica placement.Replica) bool { return !b.Placement.Rebuilt(replica) })
	return holders
}

// lastServers finds the replicas that alone serve a register while its other holders copy it, and for
// each the first such register. Those holders' pods are ready, and yet they are as good as down.
func (b blueprint) lastServers(serving map[placement.Register][]placement.Replica) map[placement.Replica]placement.Register {
	last := map[placement.Replica]placement.Register{}
	for register, holders := range b.holders() {
		staying := slices.DeleteFunc(holders, func(replica placement.Replica) bool { return !b.Placement.Target.Holds(replica, register) })
		if servers := serving[register]; len(servers) == 1 && len(staying) > 1 && (last[servers[0]] == "" || register < last[servers[0]]) {
			last[servers[0]] = register
		}
	}
	return last
}

// budgets leaves out a replica that is joined to no other: no wait would keep its registers available.
func (b blueprint) budgets(serving map[placement.Register][]placement.Replica) []budget {
	if b.NoBudgets {
		return nil
	}
	// first leads from a replica towards the first, by name, of those that it is joined to.
	first := map[placement.Replica]placement.Replica{}
	root := func(replica placement.Replica) placement.Replica {
		for first[replica] != "" {
			replica = first[replica]
		}
		return replica
	}
	join := func(one, other placement.Replica) {
		if one, other = root(one), root(other); one != other {
			first[max(one, other)] = min(one, other)
		}
	}
	for _, holders := range b.holders() {
		for _, holder := range holders[1:] {
			join(holders[0], holder)
		}
	}
	// A holder that stops while its relay or witness is down cannot hand over its last writes. Whatever
	// follows from them then waits for its return, on replicas that hold none of its registers too.
	for _, plan := range b.Placement.Epochs {
		if plan.Layout.Tracking.IsZero() {
			continue
		}
		links := placement.NewShareGraph(plan.Layout)
		for _, replica := range b.replicas {
			for _, neighbour := range links.Neighbours(replica) {
				if b.runs(neighbour) {
					join(replica, neighbour)
				}
			}
		}
	}
	joined := map[placement.Replica][]placement.Replica{}
	for _, replica := range b.replicas {
		joined[root(replica)] = append(joined[root(replica)], replica)
	}

	var budgets []budget
	last := b.lastServers(serving)
	for _, root := range slices.Sorted(maps.Keys(joined)) {
		if replicas := joined[root]; len(replicas) > 1 {
			budgets = append(budgets, budget{
				name: b.names.DisruptionBudget(len(budgets) + 1), replicas: replicas,
				closed: slices.ContainsFunc(replicas, func(replica placement.Replica) bool { return last[replica] != "" }),
			})
		}
	}
	return budgets
}

func (b blueprint) disruptionBudget(of budget) *policyv1.PodDisruptionBudget {
	members := metav1.LabelSelectorRequirement{Key: names.ReplicaLabel, Operator: metav1.LabelSelectorOpIn}
	for _, replica := range of.replicas {
		members.Values = append(members.Values, string(replica))
	}
	selector := b.storePods()
	selector.MatchExpressions = []metav1.LabelSelectorRequirement{members}
	available := len(of.replicas) - 1
	if of.closed {
		available++
	}
	return &policyv1.PodDisruptionBudget{ObjectMeta: b.owned(of.name, storeLabels(b.names)), Spec: policyv1.PodDisruptionBudgetSpec{
		Selector: selector,
		// With maxUnavailable, Kubernetes counts the StatefulSets of the pods that exist, and so would not
		// miss a replica between one pod and the next.
		MinAvailable: new(intstr.FromInt(available)),
		// A pod that is down already need not hold up a drain.
		UnhealthyPodEvictionPolicy: new(policyv1.AlwaysAllow),
	}}
}

// guarded lists the replicas that a PodDisruptionBudget of the operator's selects.
func guarded(object *policyv1.PodDisruptionBudget) (replicas []placement.Replica) {
	if object.Spec.Selector == nil {
		return nil
	}
	for _, members := range object.Spec.Selector.MatchExpressions {
		if members.Key == names.ReplicaLabel && members.Operator == metav1.LabelSelectorOpIn {
			for _, name := range members.Values {
				replicas = append(replicas, placement.Replica(name))
			}
		}
	}
	return replicas
}
