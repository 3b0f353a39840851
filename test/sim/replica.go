package sim

import (
	"fmt"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// replica drives a core as the real loop does.
type replica struct {
	*world
	name placement.Replica
	folder
	former []formerFolder
	// backup is an older copy of folder.
	backup *folder
	truth  *knowledge

	// A crash loses the rest.
	core     *causal.Core
	shown    causal.State
	data     data
	progress *causal.Progress
	fence    rebalance.Fence
	// skew is added to the wall clock.
	skew causal.Clock
	// unlogged has the past that each update since the last commit brought, and writers the sessions
	// that await that commit.
	unlogged []set
	writers  []*session
	pending  map[causal.Link][]updateID
	// forwarded has how far each source has been read, and markers the ends of finished scans.
	forwarded map[causal.Source]int
	markers   map[placement.Learner]causal.Receipt
	salvaged  placement.Epoch
	failed    map[placement.Learner]bool
}

func (r *replica) sound() bool { return r.fence == "" }

func (r *replica) start() {
	var topologies []*causal.Topology
	for _, plan := range r.record.Epochs {
		topologies = append(topologies, r.topology(plan))
	}
	*r = replica{
		world: r.world, name: r.name, folder: r.folder, former: r.former, backup: r.backup, truth: r.truth,
		data: data{}, progress: causal.NewProgress(), pending: map[causal.Link][]updateID{},
		forwarded: map[causal.Source]int{}, markers: map[placement.Learner]causal.Receipt{}, failed: map[placement.Learner]bool{},
		skew: pick(r.random, []causal.Clock{0, 0, 5, r.skewMost}),
	}
	var err error
	r.core, err = causal.NewCore(topologies, r.saved.saved)
	must(err)
	maps.Copy(r.data, r.saved.data)
	for _, entry := range r.log[r.saved.entries:] {
		must(r.core.Replay(entry))
		r.data.store(entry.Updates)
	}
	r.shown = r.core.State()
}

func (r *replica) crash() {
	r.stats["crashes"]++
	r.disconnect()
	r.start()
}

// disconnect ends the replica's links, and the sessions' waits for its next commit.
func (r *replica) disconnect() {
	for _, s := range r.writers {
		s.waiting = false
	}
	r.writers = nil
	maps.DeleteFunc(r.links, func(id linkID, _ *link) bool { return id.from == r.name || id.Peer == r.name })
}

// wall is coarse, so that replicas tie and the writer's name has to decide. It never lets a replica
// repeat a version that it once logged, which the real one leaves to a random jump at each start.
func (r *replica) wall() causal.Clock {
	return max(r.now&^255+r.skew, r.oracle.latest[r.name]+1)
}

// write issues an update, for a session if there is one.
func (r *replica) write(s *session) {
	plan := r.shown.Topology().Plan()
	registers := slices.DeleteFunc(slices.Sorted(maps.Keys(plan.Layout.Registers)), func(register placement.Register) bool {
		return !r.shown.Serves(register) || slices.Contains(plan.Closed, register)
	})
	if r.core.Epoch() != plan.Epoch || r.stats["writes"] >= maxWrites || len(registers) == 0 {
		return
	}
	r.stats["writes"]++
	// Overwrites hide a missing cause, so half the keys are written once.
	name := pick(r.random, []string{"", "a", fmt.Sprint(r.now), fmt.Sprint(r.now)})
	m := causal.Mutation{Key: causal.Key{Register: pick(r.random, registers), Name: name}, Delete: r.random.IntN(5) == 0}
	if m.Delete {
		if keys := r.data.keys(m.Key.Register); len(keys) > 0 {
			m.Key = pick(r.random, keys)
		}
	}
	if s == nil {
		s = &session{}
	}
	r.core.Write(m, s.past, r.wall())
	s.waiting, r.writers, r.unlogged = true, append(r.writers, s), append(r.unlogged, s.truth)
}

// commit takes no remote updates if the limit is zero, as on a full volume, but now and then one of a trade in a tree.
func (r *replica) commit(sizeLimit int) {
	var batch causal.Batch
	switch {
	case sizeLimit > 0:
		batch = r.core.Ready(sizeLimit)
	case r.progress.Owes(r.shown):
		batch = r.core.ReadyFrom([]placement.Replica{pick(r.random, names), pick(r.random, names)}, 1)
	default:
		batch = r.core.Withhold()
	}
	if batch.Record != nil {
		r.log = append(r.log, *batch.Record)
		r.judge(*batch.Record)
		r.data.store(batch.Record.Updates)
		for _, u := range batch.Record.Updates {
			r.oracle.checkStaysDeleted(r, u.Key)
		}
	}
	r.shown = batch.State
	for _, s := range r.writers {
		s.see(r)
	}
	r.writers = nil
	if id, lacks := r.oracle.unserved(r, &r.truth.past); lacks {
		r.breach(Safety, "%s shows an effect of update %d (%+v) without it", r.name, id, r.oracle.updates[id].Update)
	}
	if !batch.More && sizeLimit > 0 {
		r.checkPending()
	}
}

// judge tells the oracle of a record that is now on disk.
func (r *replica) judge(record causal.Record) {
	o, k := r.oracle, r.truth
	for _, u := range record.Updates {
		if u.Path == causal.Direct && u.Version.Writer == r.name {
			plan, _ := r.record.Plan(u.Epoch)
			if u.Marker && u.Delete {
				r.stats["confirmations"]++
			} else {
				k.past.union(&r.unlogged[0])
				r.unlogged = r.unlogged[1:]
			}
			o.issue(k, u, plan.Layout.Registers[u.Key.Register], k.past, r.tick)
		} else if id := o.byVersion[u.Version]; u.Path == causal.Direct || u.Path == causal.Relayed {
			for link, queued := range r.pending {
				if len(queued) > 0 && queued[0] == id {
					r.pending[link] = queued[1:]
				}
			}
			if !r.held(u) {
				r.checkPassing(u, &o.updates[id])
				continue
			}
			if o.unapplied(k, u.Epoch, &o.updates[id].past, o.excuse) {
				r.breach(Safety, "%s applied update %d before one of its causes", r.name, id)
			}
		}
		o.apply(k, u)
	}
	for _, register := range record.Dropped {
		delete(k.copied, register)
	}
	for _, progress := range record.Copies {
		if copied := k.copied[progress.Register]; progress.Learned && copied != nil {
			k.past.union(copied)
		}
	}
}

func (r *replica) checkPending() {
	// After a loss, counters may wait for an update that is gone, and order comes from clocks instead.
	timestamp, _ := r.shown.At(r.shown.Draining)
	neighbours := timestamp.Topology().Neighbours()
	link := func(peer placement.Replica) causal.Link { return causal.Link{Epoch: r.shown.Draining, Peer: peer} }
	if slices.ContainsFunc(neighbours, func(peer placement.Replica) bool { return !timestamp.Carries(link(peer)) }) {
		return
	}
	for _, peer := range neighbours {
		for _, id := range r.pending[link(peer)] {
			if u := &r.oracle.updates[id]; slices.Contains(u.holders, r.name) && !r.oracle.unapplied(r.truth, r.shown.Draining, &u.past, nil) {
				r.waitsFalsely(id, r.name)
			}
			r.stats["updates held back"]++
		}
	}
}

// catchUp does all that the replica can do at once.
func (r *replica) catchUp() {
	if !r.sound() {
		return
	}
	r.commit(1 << 30)
	r.collect()
	r.checkpoint()
	for _, id := range r.shown.Links() {
		l := r.link(r, id)
		l.frozen = false
		l.send()
		for len(l.inFlight) > 0 || len(l.markers) > 0 || l.sealing {
			l.deliver()
		}
		l.acknowledge()
	}
	for range 8 {
		r.chores()
	}
}
