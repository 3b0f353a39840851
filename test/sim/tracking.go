package sim

import (
	"slices"
	"sort"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// Mode is the kind of tracking that a run's user asks for. An edit draws its details again.
type Mode string

// The modes. The zero value is exact tracking.
const (
	Witnesses    Mode = "witnesses"
	VectorClock  Mode = "vector clock"
	Tree         Mode = "tree"
	Compressed   Mode = "compressed"
	BoundedLoops Mode = "bounded loops"
	// Changing goes from any mode that keeps the guarantee to any other.
	Changing Mode = "changing"
)

// What a mode costs.
const (
	// Messages counts the updates that links carry, and Notes the markers and reports of a tree.
	Messages Event = "messages"
	Notes    Event = "notes"
	// FalseDependencies counts the times that an update waits, at some replica or on its way there, behind
	// one that is not its cause. FalseWaits counts the sessions that a replica turns away with all their past.
	FalseDependencies Event = "false dependencies"
	FalseWaits        Event = "false waits"
	// Breaches counts the times that a replica is seen to lack a cause, which bounded loops allow.
	Breaches Event = "breaches"
)

// track gives the wish a tracking that suits its replicas and registers.
func (w *world) track() {
	request, mode := &w.manager.wish.Request, w.Mode
	if mode == Changing {
		mode = pick(w.random, []Mode{"", Witnesses, VectorClock, Tree, Tree, Compressed})
	}
	var tracking placement.Tracking
	switch mode {
	case Witnesses, Compressed:
		tracking.Compress = mode == Compressed
		if mode == Witnesses || w.Mode == Changing {
			tracking.Witnesses = w.someWitnesses()
		}
	case VectorClock:
		if tracking.Mode = placement.VectorClock; w.random.IntN(4) == 0 {
			tracking.Witnesses = w.someWitnesses()
		}
	case Tree:
		tracking.Mode = placement.Tree
		given := w.someReplicas(w.random.IntN(2) * w.random.IntN(len(names)+1))
		for i := 1; i < len(given); i++ {
			tracking.Tree = append(tracking.Tree, placement.TreeLink{given[i], pick(w.random, given[:i])})
		}
	case BoundedLoops:
		tracking.MaxLoopLength = placement.MinLoopLength + w.random.IntN(3)
	}
	request.Tracking = tracking
}

func (w *world) someWitnesses() map[placement.Register][]placement.Replica {
	witnesses := map[placement.Register][]placement.Replica{}
	for _, demand := range w.manager.wish.Request.Registers {
		if len(demand.Replicas) > 0 {
			witnesses[demand.Name] = slices.DeleteFunc(w.someReplicas(w.random.IntN(4)), func(name placement.Replica) bool {
				return slices.Contains(demand.Replicas, name)
			})
		}
	}
	return witnesses
}

// breach ends the run, unless its user has given up the guarantee and the network gives no other.
func (w *world) breach(kind Kind, format string, args ...any) {
	if w.Mode != BoundedLoops || w.Timing != nil {
		failf(kind, format, args...)
	}
	w.stats[Breaches]++
}

// ordersMore reports whether an epoch's tracking may make one wait for what is not a cause.
func (w *world) ordersMore(epoch placement.Epoch) bool {
	tracking := w.plans[epoch].Layout.Tracking
	return tracking.Mode != placement.Exact || len(tracking.Witnesses) > 0
}

// wait is one update's wait at one replica.
type wait struct {
	update updateID
	at     placement.Replica
}

func (w *world) waitsFalsely(id updateID, at placement.Replica) {
	if !w.ordersMore(w.oracle.updates[id].Epoch) {
		failf(FalseDependency, "%s holds back update %d, and has all its causes", at, id)
	}
	if !w.waited[wait{id, at}] {
		w.waited[wait{id, at}] = true
		w.stats[FalseDependencies]++
	}
}

// checkPassing judges an update that a replica has logged without holding its register.
func (r *replica) checkPassing(u causal.Update, truth *written) {
	tracking := r.plans[u.Epoch].Layout.Tracking
	if u.Path != causal.Relayed {
		if !u.Marker || u.Key.Name != "" || u.Delete || tracking.Mode != placement.VectorClock && !slices.Contains(tracking.Witnesses[u.Key.Register], r.name) {
			failf(Residency, "%s does not hold the register of %+v", r.name, u)
		}
		r.stats["updates witnessed"]++
		return
	}
	routes := tracking.Routes(r.name)
	if !slices.ContainsFunc(truth.holders, func(holder placement.Replica) bool { return routes[holder].First != routes[u.Version.Writer].First }) {
		failf(Residency, "%s is not on the way of %+v", r.name, u)
	}
	r.stats["updates relayed"]++
}

// narrowLacks reads a little further for each, as a round of the real replica may.
func (r *replica) narrowLacks() {
	for _, lack := range r.progress.Lacks(r.shown) {
		next := sort.Search(len(r.log), func(i int) bool { return r.log[i].Clock > lack.Through })
		for _, record := range r.log[next:min(next+3, len(r.log))] {
			if !lack.Pass(record) {
				break
			}
		}
		r.progress.Narrow(lack)
	}
}

// checkAtRest expects word of each update to have got everywhere, by whatever way the mode sends it:
// every log can be dropped, and every session is served throughout its group.
func (w *world) checkAtRest() {
	layout := w.manager.record.Newest().Layout
	for range len(names) * 3 {
		for _, name := range layout.Replicas {
			w.replicas[name].catchUp()
		}
		if w.Mode != Tree && w.Mode != Changing {
			break
		}
	}
	for _, name := range layout.Replicas {
		if r := w.replicas[name]; !r.progress.Everywhere(r.shown, r.shown.Mark()) {
			failf(Stuck, "%s cannot drop its log", name)
		}
	}
	for _, s := range w.sessions {
		for _, name := range layout.Groups[s.group] {
			if covered, awaited, err := w.replicas[name].shown.Covers(s.past); !covered {
				failf(Stuck, "%s makes a session wait for %v: %v", name, awaited, err)
			}
		}
	}
}
