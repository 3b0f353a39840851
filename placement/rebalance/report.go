package rebalance

import "github.com/causeway-kv/causeway/placement"

// Fence says why a replica's disk is not to be trusted.
type Fence string

// The reasons.
const (
	// Replaced: the disk is empty or someone else's.
	Replaced Fence = "Replaced"
	// Older: the disk is the replica's own, but lacks something that it once had.
	Older Fence = "Older"
	// Damaged: a checksum failed.
	Damaged Fence = "Damaged"
	// Evicted: the store has gone on without the replica.
	Evicted Fence = "Evicted"
)

// Size is how much a register holds.
type Size struct {
	// Keys counts the keys that have a value.
	Keys uint64 `json:"keys"`
	// Bytes counts keys and values, and the keys of tombstones.
	Bytes uint64 `json:"bytes"`
	// Tombstones counts the deleted keys that are still kept.
	Tombstones uint64 `json:"tombstones,omitempty"`
}

// Copy is how far a learner has come.
type Copy struct {
	// Since is that of the Learner that the copy is for.
	Since placement.Epoch `json:"since"`
	Bytes uint64          `json:"bytes"`
	// Learned means that the replica serves the register.
	Learned bool `json:"learned,omitempty"`
	// Failed means that it could not restore the register from a former disk.
	Failed bool `json:"failed,omitempty"`
	// Problem says what holds the copy up, if anything does.
	Problem string `json:"problem,omitempty"`
}

// Report is what a replica says of itself. All that a step relies on is on the replica's disk.
type Report struct {
	Tenure      placement.Tenure      `json:"tenure"`
	Incarnation placement.Incarnation `json:"incarnation"`
	Fence       Fence                 `json:"fence,omitempty"`
	// Revision is that of the replica's record, and Pinned the Incarnation that this gives it.
	Revision Revision              `json:"revision"`
	Pinned   placement.Incarnation `json:"pinned,omitempty"`
	// Index is the last entry of its log.
	Index uint64 `json:"index"`
	// Tracks means that it takes a record that is Tracked. A release from before tracking leaves it out.
	Tracks bool `json:"tracks,omitempty"`

	// The replica has the plans from Settled to Prepared, and has deleted what only earlier ones
	// gave it. It writes in Epoch, and has applied everything from before Draining.
	Settled  placement.Epoch `json:"settled"`
	Draining placement.Epoch `json:"draining"`
	Epoch    placement.Epoch `json:"epoch"`
	Prepared placement.Epoch `json:"prepared"`
	// Awaited lists the neighbours that it must hear more from to drain.
	Awaited []placement.Replica `json:"awaited,omitempty"`
	// Unacknowledged lists those that may lack some of its updates from before Epoch.
	Unacknowledged []placement.Replica `json:"unacknowledged,omitempty"`

	Copies map[placement.Register]Copy `json:"copies,omitempty"`
	// Salvaged is the Since of the last Salvage that it has finished.
	Salvaged placement.Epoch `json:"salvaged,omitempty"`
	// Heirlooms lists the registers that each of its former disks, if it is still there, served.
	Heirlooms map[placement.Incarnation][]placement.Register `json:"heirlooms,omitempty"`
	// Blank means that it has no former disk that ever had an update.
	Blank bool `json:"blank,omitempty"`
	// Sizes is as of its last checkpoint, and it takes one whenever Settled advances.
	Sizes map[placement.Register]Size `json:"sizes,omitempty"`
	// Horizons stay as they are for the registers that some member is owed.
	Horizons map[placement.Register]placement.Horizon `json:"horizons,omitempty"`
}

// Judge is for a replica that is shown a record: it says whether the disk behind the report must be
// fenced, and why. A replica that the record gives a later tenure starts a new data folder instead.
func (r Record) Judge(name placement.Replica, report Report) (Fence, string) {
	switch member, admitted := r.Members[name]; {
	case !admitted || member.Out || member.Tenure != report.Tenure:
		return Evicted, "the store has gone on without it"
	case member.Incarnation != 0 && member.Incarnation != report.Incarnation:
		return Replaced, "its disk is not the one that the store knows it by"
	case report.Index < member.Floor || report.Draining < r.Epochs[0].Epoch:
		return Older, "its disk is older than it was at the last change of placement"
	}
	return "", ""
}
