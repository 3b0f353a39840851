package sim

import (
	"maps"
	"slices"
	"strings"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/causal"
)

type item struct {
	rank      causal.Version
	tombstone bool
}

type data map[causal.Key]item

func (d data) store(updates []causal.Update) {
	for _, u := range updates {
		if !u.Inert() && u.Rank().Beats(d[u.Key].rank) {
			d[u.Key] = item{u.Rank(), u.Delete}
		}
	}
}

func (d data) keys(register placement.Register) (keys []causal.Key) {
	for key := range d {
		if key.Register == register {
			keys = append(keys, key)
		}
	}
	slices.SortFunc(keys, func(a, b causal.Key) int { return strings.Compare(a.Name, b.Name) })
	return keys
}

type checkpoint struct {
	// entries counts those that it covers, dropped ones included.
	entries int
	saved   causal.Saved
	mark    causal.Mark
	data    data
}

// folder is what survives a crash, with slices for its files.
type folder struct {
	tenure      placement.Tenure
	incarnation placement.Incarnation
	record      rebalance.Record
	log         []causal.Record
	dropped     int
	saved       checkpoint
}

// formerFolder is a folder of an earlier tenure, as it was when that ended.
type formerFolder struct {
	folder
	state causal.State
	data  data
}

// join starts a tenure on a new folder.
func (r *replica) join(record rebalance.Record) {
	if r.core != nil {
		r.disconnect()
		r.former = append(r.former, formerFolder{r.folder, r.shown, r.data})
	}
	r.disks++
	member := record.Members[r.name]
	r.folder, r.backup = folder{tenure: member.Tenure, incarnation: r.disks, record: record}, nil
	r.truth = r.oracle.newFolder(r.name, member.Tenure)
	r.start()
	r.checkpoint()
	r.fence, _ = record.Judge(r.name, r.report())
	r.configure(record)
	for _, former := range r.former {
		if !slices.ContainsFunc(member.Former, func(disk rebalance.FormerDisk) bool { return disk.Incarnation == former.incarnation }) {
			continue
		}
		for _, entry := range former.log {
			for _, u := range entry.Updates {
				if r.held(u) {
					r.oracle.updates[r.oracle.byVersion[u.Version]].heir = r.truth
				}
			}
		}
	}
}

// wipe restarts the replica on an empty disk.
func (r *replica) wipe() {
	r.tracef("%s is wiped", r.name)
	r.disconnect()
	r.truth.lost, r.core, r.former = true, nil, nil
	r.join(r.manager.record)
	r.truth.lost = true
}

// goBack restarts the replica on an older copy of its disk, where it takes a few writes before it is
// found out.
func (r *replica) goBack() {
	if r.backup == nil || r.backup.record.Epochs[0].Epoch != r.manager.record.Epochs[0].Epoch {
		return
	}
	r.tracef("%s goes back to entry %d", r.name, len(r.backup.log))
	r.disconnect()
	r.truth.lost, r.folder, r.backup = true, *r.backup, nil
	r.truth = r.oracle.newFolder(r.name, r.tenure)
	r.truth.lost = true
	r.start()
	for range 3 {
		r.write(nil)
	}
	r.commit(1 << 30)
	r.fence = rebalance.Older
}

func (r *replica) checkpoint() {
	r.saved = checkpoint{entries: len(r.log), saved: r.shown.Save(), mark: r.shown.Mark(), data: maps.Clone(r.data)}
	if r.Losses && (r.backup == nil || r.random.IntN(r.backupEvery) == 0) {
		r.backup = new(r.folder)
		r.backup.log = slices.Clone(r.log)
	}
}

func (r *replica) truncate() {
	// A replica that is short of room goes by the frontier as well.
	var frontier causal.Clock
	if r.random.IntN(2) == 0 {
		frontier = r.progress.Frontier(r.shown)
	}
	for ; r.dropped < r.saved.entries && (r.progress.Everywhere(r.shown, r.saved.mark) || r.log[r.dropped].Clock <= frontier); r.dropped++ {
		for _, u := range r.log[r.dropped].Updates {
			if r.held(u) {
				r.oracle.checkEverywhere(r, r.oracle.byVersion[u.Version])
			}
		}
		r.log[r.dropped] = causal.Record{}
		r.stats["entries truncated"]++
	}
}

// held reports whether the replica logged an update as one of its holders.
func (r *replica) held(u causal.Update) bool {
	return u.Path != causal.Copied && slices.Contains(r.oracle.updates[r.oracle.byVersion[u.Version]].holders, r.name)
}

func (r *replica) topology(plan placement.EpochPlan) *causal.Topology {
	topology, err := causal.NewTopology(plan, r.name, r.plans[plan.Epoch].Graphs[r.name].Edges)
	must(err)
	return topology
}

// configure follows a record, in the order that the real replica does.
func (r *replica) configure(record rebalance.Record) {
	switch {
	case record.Revision < r.record.Revision:
		r.stats["stale records"]++
		return
	case record.Members[r.name].Tenure > r.tenure:
		r.join(record)
		return
	case !r.sound() || !slices.Contains(record.Running(), r.name):
		return
	}
	if r.fence, _ = record.Judge(r.name, r.report()); !r.sound() {
		r.disconnect()
		return
	}
	if first := record.Epochs[0].Epoch; first > r.shown.Settled() {
		r.commit(1 << 30)
		maps.DeleteFunc(r.data, func(key causal.Key, _ item) bool {
			return !slices.ContainsFunc(record.Epochs, func(plan placement.EpochPlan) bool { return plan.Layout.Holds(r.name, key.Register) })
		})
		r.core.Forget(first)
		r.progress.Forget(first)
		r.commit(1 << 30)
		r.record = record
		r.checkpoint()
	}
	r.record = record
	for _, plan := range record.Epochs {
		if plan.Epoch > r.core.State().Prepared() {
			r.core.Prepare(r.topology(plan))
		}
	}
	must(r.core.Switch(record.Active))
	if record.Rebuilt(r.name) {
		r.former = nil
	}
}

func (r *replica) report() rebalance.Report {
	s := r.shown
	report := rebalance.Report{
		Tenure: r.tenure, Incarnation: r.incarnation, Fence: r.fence, Revision: r.record.Revision, Pinned: r.record.Members[r.name].Incarnation,
		Index: uint64(len(r.log)), Settled: s.Settled(), Draining: s.Draining, Epoch: s.Epoch, Prepared: s.Prepared(), Awaited: r.core.Awaited(),
		Copies: map[placement.Register]rebalance.Copy{}, Salvaged: r.salvaged, Unacknowledged: r.progress.Unacknowledged(s),
		Heirlooms: map[placement.Incarnation][]placement.Register{}, Sizes: map[placement.Register]rebalance.Size{},
	}
	report.Horizons = map[placement.Register]placement.Horizon{}
	for register, horizon := range s.Horizons {
		report.Horizons[register] = placement.Horizon(horizon)
	}
	for register, progress := range s.Copies {
		report.Copies[register] = rebalance.Copy{Since: progress.Since, Learned: progress.Learned}
	}
	for learner := range r.failed {
		if s.Learning(learner) {
			report.Copies[learner.Register] = rebalance.Copy{Since: learner.Since, Failed: true}
		}
	}
	report.Blank = !slices.ContainsFunc(r.former, func(former formerFolder) bool { return former.state.Clock > 0 })
	for _, former := range r.former {
		report.Heirlooms[former.incarnation] = nil
		for register := range former.state.Topology().Plan().Layout.Registers {
			if former.state.Serves(register) {
				report.Heirlooms[former.incarnation] = append(report.Heirlooms[former.incarnation], register)
			}
		}
	}
	for key, item := range r.saved.data {
		if !item.tombstone {
			report.Sizes[key.Register] = rebalance.Size{Keys: 1}
		}
	}
	return report
}
