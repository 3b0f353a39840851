package replica

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/storage"
)

type former struct {
	storage.Former
	// state is how the folder was left, or nil if too much of it is damaged to tell.
	state  *causal.State
	served []placement.Register
	// blank means that it is whole, and never had an update.
	blank bool
}

// formers is the folders that the replica has run on before and that are still on its volume.
type formers struct {
	mu    sync.Mutex
	disks map[placement.Incarnation]former
	// salvaged is the Since of the last salvage, and failed has the restores that it could not make. A
	// restart forgets both, and salvages again if the plan still says so.
	salvaged placement.Epoch
	failed   []placement.Learner
}

func findFormers(volume *storage.Volume, present placement.Tenure) (*formers, error) {
	folders, err := volume.Formers(present)
	found := &formers{disks: map[placement.Incarnation]former{}}
	for _, folder := range folders {
		folder, err := folder.SetAsideIfMarked()
		if err != nil {
			return nil, err
		}
		f, err := folder.Open()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", folder.Path, err)
		}
		state, whole := lastState(f)
		disk := former{Former: folder, state: state}
		if disk.state != nil {
			disk.blank = whole && !folder.Damaged && state.Clock == 0
			registers := slices.Sorted(maps.Keys(disk.state.Topology().Plan().Layout.Registers))
			disk.served = slices.DeleteFunc(registers, func(register placement.Register) bool { return !disk.state.Serves(register) })
		}
		found.disks[f.Incarnation] = disk
		_ = f.Close()
	}
	return found, err
}

// lastState follows a former folder's epochs and copies as far as its log can be read, and reports whether
// that is to its end.
func lastState(f *storage.Folder) (_ *causal.State, whole bool) {
	epochs, err := topologies(f.Config)
	if f.State == nil || len(epochs) == 0 || err != nil {
		return nil, false
	}
	checkpoint := f.State.Recovered()
	core, err := causal.NewCore(epochs, checkpoint.Causal)
	if err != nil {
		return nil, false
	}
	for index := checkpoint.Index + 1; f.Log != nil; index++ {
		entry, err := f.Log.Get(index)
		if err != nil || core.Replay(entry.Record) != nil {
			_, last := f.Log.Bounds()
			whole = index > last
			break
		}
	}
	return new(core.State()), whole
}

func (f *formers) get(incarnation placement.Incarnation) (former, bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	disk, ok := f.disks[incarnation]
	return disk, ok
}

func (f *formers) report(report *rebalance.Report, state causal.State) {
	f.mu.Lock()
	defer f.mu.Unlock()
	report.Salvaged, report.Blank, report.Heirlooms = f.salvaged, true, map[placement.Incarnation][]placement.Register{}
	for incarnation, disk := range f.disks {
		report.Heirlooms[incarnation], report.Blank = disk.served, report.Blank && disk.blank
	}
	for _, learner := range f.failed {
		if state.Learning(learner) {
			report.Copies[learner.Register] = rebalance.Copy{Since: learner.Since, Failed: true}
		}
	}
}

// discard deletes the folders of the given disks, but for damaged ones, which it keeps and forgets.
func (f *formers) discard(disks []rebalance.FormerDisk) (err error) {
	for _, spent := range disks {
		if disk, present := f.get(spent.Incarnation); present && !disk.Damaged {
			err = errors.Join(err, disk.Remove())
		}
		f.mu.Lock()
		delete(f.disks, spent.Incarnation)
		f.mu.Unlock()
	}
	return err
}
