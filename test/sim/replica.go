package sim

import (
	"encoding/binary"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

func idOf(u causal.Update) updateID { return updateID(binary.BigEndian.Uint16(u.Value)) }

type checkpoint struct {
	// entries counts those that it covers, dropped ones included.
	entries int
	saved   causal.Saved
	mark    causal.Mark
	data    map[causal.Key]causal.Version
}

// replica drives a core as the real loop does, with slices for its files.
type replica struct {
	*world
	name      placement.Replica
	topology  *causal.Topology
	registers []placement.Register
	// skew is added to the wall clock.
	skew causal.Clock

	// What survives a crash.
	log     [][]causal.Update
	dropped int
	saved   checkpoint

	// What does not.
	core     *causal.Core
	shown    causal.State
	data     map[causal.Key]causal.Version
	progress *causal.Progress
	// unlogged is the past of the writes since the last commit, and writers the sessions that await it.
	unlogged set
	writers  []*session
	pending  map[placement.Replica][]updateID
}

func newReplica(w *world, topology *causal.Topology) *replica {
	r := &replica{world: w, name: topology.Self(), topology: topology}
	for _, register := range slices.Sorted(maps.Keys(w.layout.Registers)) {
		if w.layout.Holds(r.name, register) {
			r.registers = append(r.registers, register)
		}
	}
	r.start()
	r.checkpoint()
	return r
}

func (r *replica) start() {
	r.core, r.progress = causal.NewCore(r.topology, r.saved.saved), causal.NewProgress(r.topology)
	r.data, r.pending, r.unlogged, r.writers = map[causal.Key]causal.Version{}, map[placement.Replica][]updateID{}, set{}, nil
	r.skew = pick(r.random, []causal.Clock{0, 0, 5, 1 << 20})
	maps.Copy(r.data, r.saved.data)
	for _, updates := range r.log[r.saved.entries:] {
		must(r.core.Replay(nil, updates))
		r.store(updates)
	}
	r.shown = r.core.Ready(0).State
}

func (r *replica) crash() {
	r.stats.Crashes++
	for _, s := range r.writers {
		s.waiting = false
	}
	for _, l := range r.links {
		if l.from == r || l.to == r {
			l.cut()
		}
	}
	r.start()
}

// write issues an update, for a session if there is one.
func (r *replica) write(s *session) {
	id := updateID(len(r.oracle.updates))
	if id == maxUpdates || len(r.registers) == 0 {
		return
	}
	past, brought := r.oracle.replicas[r.name].past.union(r.unlogged), causal.Past{}
	if s != nil {
		past, brought, s.waiting, r.writers = past.union(s.truth), s.past, true, append(r.writers, s)
	}
	m := causal.Mutation{
		Key:   causal.Key{Register: pick(r.random, r.registers), Name: pick(r.random, []string{"", "a", "b"})},
		Value: binary.BigEndian.AppendUint16(nil, uint16(id)), //nolint:gosec // At most maxUpdates.
	}
	// A coarse wall clock makes replicas tie, so that the writer's name has to decide.
	r.oracle.issue(m.Key, r.core.Write(m, brought, r.now&^255+r.skew), past)
	r.unlogged = past.with(id)
	r.stats.Updates++
}

func (r *replica) commit(sizeLimit int) {
	batch := r.core.Ready(sizeLimit)
	for _, u := range batch.Updates {
		r.oracle.apply(r.name, idOf(u), u)
		if writer := u.Version.Writer; writer != r.name {
			r.pending[writer] = r.pending[writer][1:]
		}
	}
	if !batch.Empty() {
		r.log = append(r.log, batch.Updates)
	}
	r.store(batch.Updates)
	r.shown = batch.State
	for _, s := range r.writers {
		s.see(r)
	}
	r.unlogged, r.writers = set{}, nil

	for _, peer := range r.topology.Neighbours() {
		for _, id := range r.pending[peer] {
			if _, lacks := r.oracle.missing(r.name, r.oracle.updates[id].past); !lacks && !batch.More {
				failf(FalseDependency, "%s holds back update %d, and has all its causes", r.name, id)
			}
		}
		if len(r.pending[peer]) > 0 && !batch.More {
			r.stats.HeldBack++
		}
	}
}

func (r *replica) store(updates []causal.Update) {
	for _, u := range updates {
		if u.Version.Beats(r.data[u.Key]) {
			r.data[u.Key] = u.Version
		}
	}
}

func (r *replica) checkpoint() {
	r.saved = checkpoint{entries: len(r.log), saved: r.shown.Save(), mark: r.shown.Mark(), data: maps.Clone(r.data)}
}

func (r *replica) truncate() {
	for ; r.dropped < r.saved.entries && r.progress.Everywhere(r.saved.mark); r.dropped++ {
		for _, u := range r.log[r.dropped] {
			r.oracle.checkEverywhere(r.name, idOf(u))
		}
		r.log[r.dropped] = nil
		r.stats.Truncated++
	}
}
