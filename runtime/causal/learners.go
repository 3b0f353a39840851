package causal

import (
	"errors"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// ErrNotLearning means that a copy is no longer wanted, has lost its donor, or is finished.
var ErrNotLearning = errors.New("the plan in force has no such copy to make")

// Copy is how far a learner has come.
type Copy struct {
	Register placement.Register
	Since    placement.Epoch
	// From is the least key that has not been copied, and Bytes the size of those before it.
	From    string
	Bytes   uint64
	Learned bool
}

// Copy finds the progress of one of this replica's learners.
func (s Standing) Copy(learner placement.Learner) Copy {
	if progress := s.Copies[learner.Register]; progress.Since == learner.Since {
		return progress
	}
	return Copy{Register: learner.Register, Since: learner.Since}
}

// Learning reports whether the replica is to go on with a copy. One whose donor is lost must never
// finish: the donor may have sent it writes that reached no other holder.
func (s State) Learning(learner placement.Learner) bool {
	t := s.Topology()
	return t.learning[learner.Register] == learner && t.plan.Layout.Holds(learner.Donor, learner.Register) && !s.Copy(learner).Learned
}

// Teaching reports whether the replica can be the learner's donor now. For that every holder must
// have applied every update that the learner was not sent. That the donor has is not enough: were it
// lost, a write of its own could be on the learner, by the copy, and in no log that others get it from.
func (s State) Teaching(learner placement.Learner) bool {
	t := s.Topology()
	return learner.Donor == t.self && s.Settled() >= learner.Since && s.Serves(learner.Register) && slices.Contains(t.plan.Learners, learner)
}

// Mark issues the marker that ends a copy, after the donor has scanned its last key. It has to be an
// ordinary update that goes to every holder: timestamp graphs count on that of each dependency.
func (c *Core) Mark(learner placement.Learner, wall Clock) (Receipt, error) {
	if !c.state.Teaching(learner) {
		return Receipt{}, ErrNotLearning
	}
	marker := Content{Mutation: Mutation{Key: Key{Register: learner.Register}}, Marker: true, Original: Version{Clock: c.state.Horizons[learner.Register]}}
	return c.issue(marker, Past{}, wall), nil
}

// Copied takes the next keys of a donor's scan, each with the version that it has there. The scan
// need not be of one state, since versions merge.
func (c *Core) Copied(learner placement.Learner, items []Update, from string) error {
	if !c.state.Learning(learner) {
		return ErrNotLearning
	}
	progress := c.state.Copy(learner)
	for _, item := range items {
		item.Key.Register = learner.Register
		c.emit(Update{Content: Content{Mutation: item.Mutation}, Epoch: c.state.Epoch, Version: item.Version, Path: Copied})
		progress.Bytes += uint64(len(item.Key.Name) + len(item.Value))
	}
	progress.From = from
	c.noteCopy(progress)
	return nil
}

// Applied reports whether the replica has applied an update that another holder, who has not been lost,
// wrote for it. That holds for the zero Receipt.
func (s State) Applied(update Receipt) bool {
	timestamp, open := s.EndToEnd(update.Epoch)
	writer := update.Version.Writer
	return update.Epoch < s.Draining || open && timestamp.Linked(writer) && timestamp.Applied(writer).Clock >= update.Version.Clock
}

// Learn starts serving a register whose scan is all in, if the marker has been applied: the replica
// then has the causes of all that it copied. A replica that is its own donor passes no marker.
func (c *Core) Learn(learner placement.Learner, marker Receipt) (learned bool, err error) {
	if !c.state.Learning(learner) {
		return false, ErrNotLearning
	}
	if !c.state.Applied(marker) {
		return false, nil
	}
	progress := c.state.Copy(learner)
	progress.From, progress.Learned = "", true
	c.noteCopy(progress)
	return true, nil
}

func (c *Core) noteCopy(progress Copy) {
	c.state.Copies = with(c.state.Copies, progress.Register, progress)
	c.record.Copies, c.dirty = append(c.record.Copies, progress), true
}
