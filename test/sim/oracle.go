package sim

import (
	"maps"
	"math/bits"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

const maxUpdates = 512

// updateID numbers the writes of a run. Each write's value is its number.
type updateID int

// set is a set of updates.
type set [maxUpdates / 64]uint64

func (s set) has(id updateID) bool { return s[id/64]&(1<<(id%64)) != 0 }

func (s set) with(id updateID) set {
	s[id/64] |= 1 << (id % 64)
	return s
}

func (s set) union(other set) set {
	for i := range s {
		s[i] |= other[i]
	}
	return s
}

type written struct {
	key     causal.Key
	version causal.Version
	past    set
	// durable is false until the writer has logged it, and stays so if the writer crashes first.
	durable bool
}

// knowledge is the truth about one replica's disk.
type knowledge struct {
	// belongs has the updates of the registers that it holds, and past its whole causal past.
	belongs, applied, past set
}

// oracle knows the happened-before relation of the paper's definition.
type oracle struct {
	layout       placement.Layout
	updates      []written
	replicas     map[placement.Replica]*knowledge
	applications int
}

func newOracle(layout placement.Layout) *oracle {
	o := &oracle{layout: layout, replicas: map[placement.Replica]*knowledge{}}
	for _, name := range layout.Replicas {
		o.replicas[name] = &knowledge{}
	}
	return o
}

func (o *oracle) issue(key causal.Key, version causal.Version, past set) {
	id := updateID(len(o.updates))
	for cause, earlier := range o.updates {
		if past.has(updateID(cause)) && !version.Beats(earlier.version) {
			failf(Convergence, "update %d has version %v, which does not beat %v of its cause %d", id, version, earlier.version, cause)
		}
	}
	o.updates = append(o.updates, written{key: key, version: version, past: past})
	for _, holder := range o.layout.Registers[key.Register] {
		o.replicas[holder].belongs = o.replicas[holder].belongs.with(id)
	}
}

// missing finds an update in past that belongs on a replica and has not been applied there.
func (o *oracle) missing(at placement.Replica, past set) (updateID, bool) {
	k := o.replicas[at]
	for i := range past {
		if word := past[i] & k.belongs[i] &^ k.applied[i]; word != 0 {
			return updateID(64*i + bits.TrailingZeros64(word)), true
		}
	}
	return 0, false
}

func (o *oracle) apply(at placement.Replica, id updateID, u causal.Update) {
	k, truth := o.replicas[at], &o.updates[id]
	if !k.belongs.has(id) || k.applied.has(id) || u.Key != truth.key || u.Version != truth.version {
		failf(Safety, "%s applied update %d twice, changed, or without holding its register", at, id)
	}
	if cause, lacks := o.missing(at, truth.past); lacks {
		failf(Safety, "%s applied update %d before its cause %d", at, id, cause)
	}
	k.applied, k.past, truth.durable = k.applied.with(id), k.past.union(truth.past).with(id), true
	o.applications++
}

func (o *oracle) checkEverywhere(dropper placement.Replica, id updateID) {
	for _, holder := range o.layout.Registers[o.updates[id].key.Register] {
		if !o.replicas[holder].applied.has(id) {
			failf(Durability, "%s dropped update %d, which %s lacks", dropper, id, holder)
		}
	}
}

func (o *oracle) checkConverged(at placement.Replica, data map[causal.Key]causal.Version) {
	want := map[causal.Key]causal.Version{}
	for id, u := range o.updates {
		if !u.durable || !o.replicas[at].belongs.has(updateID(id)) {
			continue
		}
		if !o.replicas[at].applied.has(updateID(id)) {
			failf(Convergence, "update %d never reached %s", id, at)
		}
		if best := want[u.key]; u.version.Clock > best.Clock || u.version.Clock == best.Clock && u.version.Writer > best.Writer {
			want[u.key] = u.version
		}
	}
	if !maps.Equal(data, want) {
		failf(Convergence, "%s ended with %v, want %v", at, data, want)
	}
}
