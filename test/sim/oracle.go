package sim

import (
	"iter"
	"maps"
	"math/bits"
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// Callers stop writing at maxWrites. The rest is room for markers and writes that are put back.
const (
	maxWrites        = 400
	maxConfirmations = 300
	maxUpdates       = 1408
)

// updateID numbers the updates of a run.
type updateID int

// set is a set of updates.
type set [maxUpdates / 64]uint64

func (s *set) has(id updateID) bool { return s[id/64]&(1<<(id%64)) != 0 }
func (s *set) add(id updateID)      { s[id/64] |= 1 << (id % 64) }

func (s *set) union(other *set) {
	for i := range s {
		s[i] |= other[i]
	}
}

func (s *set) less(other *set) iter.Seq[updateID] {
	return func(yield func(updateID) bool) {
		for i := range s {
			for word := s[i] &^ other[i]; word != 0; word &= word - 1 {
				if !yield(updateID(64*i + bits.TrailingZeros64(word))) {
					return
				}
			}
		}
	}
}

type written struct {
	causal.Update
	writer *knowledge
	// holders are those of its epoch.
	holders []placement.Replica
	past    set
	tick    int
	// excused means that a replica may lack it: it reached no survivor, or its register lost all its copies.
	excused bool
	// settled means that its epoch was drained with it, so later holders have it even if those are gone.
	settled bool
	// heir is a folder that took over from one which has it in its log, with that disk still there.
	heir *knowledge
}

// knowledge is the truth about one data folder.
type knowledge struct {
	name   placement.Replica
	tenure placement.Tenure
	// applied has the updates that came to it one by one, and past its whole causal past.
	applied, past set
	// copied has the past of what it has copied and does not serve yet.
	copied map[placement.Register]*set
	// lost means that it has been wiped, replaced by an older copy, or evicted.
	lost bool
	// planned means that some epoch has included it. evicted is the revision that put it out.
	planned bool
	evicted placement.Tenure
}

// oracle knows the happened-before relation of the paper's definition.
type oracle struct {
	updates      []written
	byVersion    map[causal.Version]updateID
	folders      []*knowledge
	applications int
	// latest has the largest clock that each replica has written.
	latest map[placement.Replica]causal.Clock
	// removed has the epoch from which each register was last gone, and reset the one from which it
	// last had no sure copy.
	removed, reset map[placement.Register]placement.Epoch
	ghosts         map[causal.Key]ghost
}

func newOracle() *oracle {
	return &oracle{
		byVersion: map[causal.Version]updateID{}, latest: map[placement.Replica]causal.Clock{},
		removed: map[placement.Register]placement.Epoch{}, reset: map[placement.Register]placement.Epoch{}, ghosts: map[causal.Key]ghost{},
	}
}

func (o *oracle) newFolder(name placement.Replica, tenure placement.Tenure) *knowledge {
	k := &knowledge{name: name, tenure: tenure, copied: map[placement.Register]*set{}}
	o.folders = append(o.folders, k)
	return k
}

func (o *oracle) issue(writer *knowledge, u causal.Update, holders []placement.Replica, past set, tick int) {
	id := updateID(len(o.updates))
	for cause := range past.less(&set{}) {
		if earlier := o.updates[cause]; !u.Version.Beats(earlier.Version) {
			failf(Convergence, "update %d has version %v, which does not beat %v of its cause %d", id, u.Version, earlier.Version, cause)
		}
	}
	o.updates, o.byVersion[u.Version] = append(o.updates, written{Update: u, writer: writer, holders: holders, past: past, tick: tick}), id
	o.latest[writer.name] = max(o.latest[writer.name], u.Version.Clock)
}

// excuse reports whether a replica may show the effects of an update without it.
func (o *oracle) excuse(id updateID) bool {
	u := &o.updates[id]
	if register := u.Key.Register; u.Epoch < max(o.removed[register], o.reset[register]) {
		return true
	}
	return u.excused || u.writer.lost && !slices.ContainsFunc(o.folders, func(k *knowledge) bool { return !k.lost && k.applied.has(id) }) && !u.settled
}

// decided learns of evictions and of registers that have gone.
func (o *oracle) decided(before, after rebalance.Record) {
	for _, k := range o.folders {
		if member := after.Members[k.name]; member.Tenure == k.tenure && member.Out && k.evicted == 0 {
			k.lost, k.evicted = true, placement.Tenure(after.Revision)
		} else if member.Tenure == k.tenure && after.Newest().Includes(k.name) {
			k.planned = true
		}
	}
	if after.Epochs[0].Epoch > before.Epochs[0].Epoch {
		for id := range o.updates {
			if u := &o.updates[id]; u.Epoch < after.Epochs[0].Epoch {
				u.excused = o.excuse(updateID(id))
				u.settled = true
			}
		}
	}
	was, now := before.Newest(), after.Newest()
	for register, holders := range was.Layout.Registers {
		if len(now.Lost) > 0 && !slices.ContainsFunc(holders, now.Includes) {
			o.reset[register] = max(o.reset[register], now.Epoch)
		}
	}
	for _, register := range now.Missing {
		o.reset[register] = now.Epoch + 1
	}
	for _, register := range slices.Concat(slices.Collect(maps.Keys(was.Layout.Registers)), was.Missing) {
		if _, stays := now.Layout.Registers[register]; !stays && !slices.Contains(now.Missing, register) {
			if !slices.Contains(after.Settings.Deleted, register) {
				o.checkEmpty(register)
			}
			o.removed[register] = now.Epoch
		}
	}
}

func (o *oracle) checkEmpty(register placement.Register) {
	winners := o.winners(register, func(id updateID) bool { return !o.excuse(id) })
	for key, id := range winners {
		if latest := o.winners(register, func(updateID) bool { return true })[key]; !o.updates[id].Delete && !o.updates[latest].Delete {
			failf(Durability, "register %s was removed unconfirmed, with update %d in it", register, id)
		}
	}
}

// winners finds the last-writer-wins version of each key among the chosen updates.
func (o *oracle) winners(register placement.Register, chosen func(updateID) bool) map[causal.Key]updateID {
	winners := map[causal.Key]updateID{}
	for i, u := range o.updates {
		if id := updateID(i); u.Key.Register == register && !u.Marker && u.Epoch >= o.removed[register] && chosen(id) {
			if best, seen := winners[u.Key]; !seen || later(u.Rank(), o.updates[best].Rank()) {
				winners[u.Key] = id
			}
		}
	}
	return winners
}

// later is last-writer-wins, written again so that the judge does not lean on the core for it.
func later(a, b causal.Version) bool {
	return a.Clock > b.Clock || a.Clock == b.Clock && a.Writer > b.Writer
}

func (o *oracle) apply(k *knowledge, u causal.Update) {
	o.applications++
	id, known := o.byVersion[u.Version]
	if !known || o.updates[id].Key != u.Key || o.updates[id].Delete != u.Delete {
		failf(Safety, "%s applied %+v, which nobody wrote", k.name, u)
	}
	truth, into := &o.updates[id], &k.past
	if u.Path == causal.Copied {
		if k.copied[u.Key.Register] == nil {
			k.copied[u.Key.Register] = &set{}
		}
		into = k.copied[u.Key.Register]
	} else {
		if !slices.Contains(truth.holders, k.name) || k.applied.has(id) && u.Path == causal.Direct {
			failf(Safety, "%s applied update %d twice, or without holding its register", k.name, id)
		}
		k.applied.add(id)
	}
	into.union(&truth.past)
	into.add(id)
}

// unserved finds an update of past that a replica should show and does not.
func (o *oracle) unserved(r *replica, past *set) (updateID, bool) {
	for id := range past.less(&r.truth.applied) {
		u := &o.updates[id]
		if !u.Marker && later(u.Rank(), o.shows(r, u.Key).rank) && r.shown.Serves(u.Key.Register) && !o.excuse(id) {
			return id, true
		}
	}
	return 0, false
}

// unapplied reports whether past has an update of the given epoch that was for a replica, is not
// applied there and, if except is given, does not pass that.
func (o *oracle) unapplied(k *knowledge, epoch placement.Epoch, past *set, except func(updateID) bool) bool {
	for id := range past.less(&k.applied) {
		if u := &o.updates[id]; u.Epoch == epoch && slices.Contains(u.holders, k.name) && (except == nil || !except(id)) {
			return true
		}
	}
	return false
}

func (o *oracle) checkEverywhere(dropper *replica, id updateID) {
	u := &o.updates[id]
	if u.settled {
		return
	}
	for _, holder := range u.holders {
		if !slices.ContainsFunc(o.folders, func(k *knowledge) bool { return k.name == holder && k.applied.has(id) }) {
			failf(Durability, "%s dropped update %d, which %s lacks", dropper.name, id, holder)
		}
	}
}

// checkConverged expects the holders of a register to agree, on nothing older than the latest update
// that may not be lost, and on nothing from before the register was last removed.
func (o *oracle) checkConverged(w *world) {
	plan := w.manager.record.Newest()
	for _, name := range plan.Layout.Replicas {
		for key, item := range w.replicas[name].data {
			if !plan.Layout.Holds(name, key.Register) || o.updates[o.byVersion[item.rank]].Epoch < o.removed[key.Register] {
				failf(Convergence, "%s still has %v", name, key)
			}
			o.checkStaysDeleted(w.replicas[name], key)
			for _, other := range plan.Layout.Registers[key.Register] {
				if theirs, has := w.replicas[other].data[key]; theirs != item && (has || !item.tombstone) {
					failf(Convergence, "%v is %v on %s and %v on %s", key, item, name, theirs, other)
				}
			}
		}
	}
	for register, holders := range plan.Layout.Registers {
		for key, id := range o.winners(register, func(id updateID) bool { return !o.excuse(id) || o.owed(id) }) {
			if have := o.shows(w.replicas[holders[0]], key).rank; later(o.updates[id].Rank(), have) {
				failf(Durability, "update %d (%+v) is lost: its key has %v", id, o.updates[id].Update, have)
			}
		}
	}
}

// owed reports whether an excused update must be back all the same, because a replica was rebuilt
// beside the disk that has it and nothing else has gone wrong since.
func (o *oracle) owed(id updateID) bool {
	u := &o.updates[id]
	return u.heir != nil && !u.heir.lost && u.heir.planned && u.Epoch >= o.reset[u.Key.Register] && !slices.ContainsFunc(o.folders, func(k *knowledge) bool {
		return k.lost && k.evicted >= u.heir.tenure
	})
}
