package health

import (
	"cmp"
	"fmt"
	"slices"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
)

// roll has a store's rows, and what is wrong with its replicas by how much that matters.
type roll struct {
	rows  []v1alpha1.ReplicaStatus
	ready int
	// failed replicas should serve and do not. Those that are starting are expected to soon, and those
	// that are passing in or out of the store are not meant to.
	failed, starting, passing []Problem
	// short has the replicas that leave the store, or soon will, with fewer copies than it asks for,
	// cut those that serve with a link down or stuck, and skewed those with a wrong clock.
	short, cut, skewed []Problem
	// full has those that refuse writes for lack of space.
	full []Problem
	// restarted lists the replicas in starting.
	restarted []placement.Replica
}

func (s Store) callRoll() roll {
	names := s.Record.Running()
	for _, name := range s.Record.Settings.Lost {
		if slices.Contains(s.Wanted, name) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	problems, serves := map[placement.Replica]Problem{}, map[placement.Replica]bool{}
	statuses := Statuses(s.Replicas)
	doubled, skews := statuses.Doubled(), blameClocks(statuses)
	for _, name := range names {
		problems[name] = s.problem(name, doubled[name])
		serves[name] = problems[name].Reason == ""
	}

	var r roll
	for _, name := range names {
		row, cut := s.row(name, serves)
		row.ClockSkew = skews[name].amount()
		problem := cmp.Or(problems[name], s.Replicas[name].Threat, cut, skews[name].problem())
		if s.rebuilding(name) && (row.Ready || problem.Reason == v1alpha1.ReasonRebalancing) {
			problem = Problem{v1alpha1.ReasonRebuilding, "it is being rebuilt from the other replicas"}
		}
		// A full disk may be why a replica's links are down, or why it is still joining or being rebuilt.
		if status := statuses[name]; status != nil && status.Shortage != "" && problem.Reason != ReasonVolumeDeleted &&
			(row.Ready || problems[name].Reason == v1alpha1.ReasonRebalancing) {
			problem = Problem{v1alpha1.ReasonDiskFull, status.Shortage}
		}
		row.Message = clip(problem.Message, maxRowMessage)
		r.rows = append(r.rows, row)
		if row.Ready {
			r.ready++
		}

		problem.Message = fmt.Sprintf("replica %q: %s", name, row.Message)
		switch problem.Reason {
		case "":
		case v1alpha1.ReasonLinkDown, v1alpha1.ReasonLinkStuck:
			r.cut = append(r.cut, problem)
		case v1alpha1.ReasonClockSkew:
			r.skewed = append(r.skewed, problem)
		case v1alpha1.ReasonDiskFull:
			r.full = append(r.full, problem)
		case v1alpha1.ReasonDeclaredLost, v1alpha1.ReasonRebuilding, ReasonVolumeDeleted:
			r.short = append(r.short, problem)
		case v1alpha1.ReasonRebalancing:
			r.passing = append(r.passing, problem)
		case v1alpha1.ReasonProgressing:
			r.starting, r.restarted = append(r.starting, problem), append(r.restarted, name)
		default:
			r.failed = append(r.failed, problem)
		}
	}
	return r
}

// alarming reports whether replicas that are starting are cause for alarm. They are not in a store
// that is new or being updated, but they are once one has failed, or has gone unasked.
func (r roll) alarming(previous v1alpha1.CausalStoreStatus) bool {
	mild := []string{
		v1alpha1.ReasonLinkDown, v1alpha1.ReasonLinkStuck, v1alpha1.ReasonClockSkew, v1alpha1.ReasonDiskFull,
		v1alpha1.ReasonDeclaredLost, v1alpha1.ReasonRebuilding, v1alpha1.ReasonRegisterMissing, ReasonVolumeDeleted,
	}
	if last := meta.FindStatusCondition(previous.Conditions, v1alpha1.ConditionDegraded); last != nil &&
		last.Status == metav1.ConditionTrue && !slices.Contains(mild, last.Reason) {
		return true
	}
	if last := meta.FindStatusCondition(previous.Conditions, v1alpha1.ConditionReady); last == nil || last.Reason == v1alpha1.ReasonProgressing {
		return false
	}
	return slices.ContainsFunc(previous.Replicas, func(row v1alpha1.ReplicaStatus) bool {
		return row.Ready && slices.Contains(r.restarted, row.Name)
	})
}

// problem says why a replica does not serve, if it does not. The neighbour, if one is given, is hearing from
// another process than the one that answered.
func (s Store) problem(name, neighbour placement.Replica) Problem {
	seen := s.Replicas[name]
	switch {
	case slices.Contains(s.Record.Settings.Lost, name):
		return Problem{v1alpha1.ReasonDeclaredLost, "it is declared lost: take it out of spec.lostReplicas to rebuild it, or out of spec.replicas to do without it"}
	case seen.Status != nil && seen.Status.Report.Fence == admin.Duplicate:
		return Problem{ReasonDuplicate, seen.Status.Fault}
	case seen.Status != nil && seen.Status.Fault != "" && neighbour != "":
		return Problem{ReasonDuplicate, fmt.Sprintf("replica %q is linked to another process of that name, and this one is not rebuilt while that runs: %s", neighbour, seen.Status.Fault)}
	case seen.Status != nil && seen.Status.Fault != "":
		return Problem{ReasonReplicaFault, seen.Status.Fault}
	case seen.Problem.Reason != "" && seen.Problem.Reason != v1alpha1.ReasonProgressing:
		return seen.Problem
	case s.included(name) && seen.Status == nil:
		return cmp.Or(seen.Problem, Problem{v1alpha1.ReasonProgressing, "starting"})
	case s.included(name):
		return seen.Problem
	case !slices.Contains(s.Record.Target.Replicas, name):
		return Problem{v1alpha1.ReasonRebalancing, "leaving the store"}
	case seen.Status == nil:
		return Problem{v1alpha1.ReasonRebalancing, cmp.Or(seen.Problem.Message, "starting")}
	}
	return Problem{v1alpha1.ReasonRebalancing, "joining the store"}
}

// included reports whether the epoch in force has the replica, and so has the one that it writes in.
func (s Store) included(name placement.Replica) bool {
	if status := s.Replicas[name].Status; status != nil {
		if own, open := s.Record.Plan(status.Report.Epoch); open && !own.Includes(name) {
			return false
		}
	}
	active, _ := s.Record.Plan(s.Record.Active)
	return active.Includes(name) && !s.Record.Members[name].Out
}

func (s Store) rebuilding(name placement.Replica) bool {
	member := s.Record.Members[name]
	return s.changing() && (member.Out || len(member.Former) > 0) && slices.Contains(s.Record.Target.Replicas, name)
}

// row also returns what is wrong with the replica's links.
func (s Store) row(name placement.Replica, serves map[placement.Replica]bool) (v1alpha1.ReplicaStatus, Problem) {
	graph, planned := s.Plans[s.Record.Active].Graphs[name]
	row := v1alpha1.ReplicaStatus{Name: name, Ready: serves[name], Counters: int32(graph.Counters), Exact: graph.Exact || !planned}
	status := s.Replicas[name].Status
	if status == nil {
		return row, Problem{}
	}
	for _, size := range status.Report.Sizes {
		row.Tombstones += int64(size.Tombstones)
	}
	var cut []Problem
	for _, link := range status.Links {
		row.Backlog += int64(link.Backlog)
		row.Pending += int64(link.Pending)
		// A peer that is down is reported once, in its own row. A link that has not failed yet is
		// ordinary in a change, which makes new ones.
		if !link.Connected && serves[link.Peer] && (link.Problem != "" || !s.changing()) {
			cut = append(cut, Problem{v1alpha1.ReasonLinkDown, fmt.Sprintf("link to %q is down (%s)", link.Peer, clip(cmp.Or(link.Problem, "connecting"), maxLinkMessage))})
		}
		// A change holds updates back until the epoch before has drained, and says so itself.
		if link.Connected && link.Stuck && serves[link.Peer] && !s.changing() {
			cut = append(cut, Problem{v1alpha1.ReasonLinkStuck, fmt.Sprintf("replica %q answers but takes none of its updates", link.Peer)})
		}
	}
	return row, summary(cut)
}
