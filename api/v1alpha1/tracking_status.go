package v1alpha1

import (
	"cmp"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// maxWitnessBytes bounds status.tracking.witnesses. It names registers a third time, after the spec and
// the placement, which maxPlacementBytes leaves no room for.
const maxWitnessBytes = 64 << 10

// TrackingStatus is how the replicas track causality in an epoch.
type TrackingStatus struct {
	// mode is Exact, VectorClock or Tree.
	Mode TrackingMode `json:"mode"`

	// witnesses gives those of each register that has some, in order of name for as long as they fit
	// in 64 KiB. It leaves out the ones that mode VectorClock adds by itself.
	// +optional
	// +mapType=atomic
	Witnesses map[placement.Register][]placement.Replica `json:"witnesses,omitempty"`

	// moreWitnessed counts the registers that did not fit in witnesses.
	// +optional
	MoreWitnessed int `json:"moreWitnessed,omitempty"`

	// tree has every link in mode Tree, those that the operator added too, in a form that
	// spec.tracking.tree takes.
	// +optional
	// +listType=atomic
	Tree []TreeLink `json:"tree,omitempty"`

	// maxLoopLength is present while longer loops are ignored, so that a caller may see an effect
	// before its cause.
	// +optional
	MaxLoopLength int `json:"maxLoopLength,omitempty"`

	// compression is None or Linear.
	Compression Compression `json:"compression"`
}

// NewTrackingStatus is status.tracking for a layout. It shares no memory with that.
func NewTrackingStatus(layout placement.Layout) *TrackingStatus {
	tracking := layout.Tracking
	status := &TrackingStatus{
		Mode: TrackingMode(tracking.Mode.String()), Tree: rooted(layout), MaxLoopLength: tracking.MaxLoopLength, Compression: CompressionNone,
	}
	if tracking.Compress {
		status.Compression = CompressionLinear
	}
	room := maxWitnessBytes
	for _, register := range slices.Sorted(maps.Keys(tracking.Witnesses)) {
		room -= len(register) + len(`"":[]`)
		for _, witness := range tracking.Witnesses[register] {
			room -= len(witness) + listedNameOverhead
		}
		if room < 0 {
			status.MoreWitnessed++
			continue
		}
		if status.Witnesses == nil {
			status.Witnesses = map[placement.Register][]placement.Replica{}
		}
		status.Witnesses[register] = slices.Clone(tracking.Witnesses[register])
	}
	return status
}

// rooted hangs each part of the tree from its first replica, and lists parents first.
func rooted(layout placement.Layout) (tree []TreeLink) {
	if len(layout.Tracking.Tree) == 0 {
		return nil
	}
	hung := map[placement.Replica]bool{}
	for _, root := range layout.Replicas {
		if hung[root] {
			continue
		}
		routes := layout.Tracking.Routes(root)
		for _, replica := range slices.SortedFunc(maps.Keys(routes), func(a, b placement.Replica) int {
			return cmp.Or(cmp.Compare(routes[a].Hops, routes[b].Hops), cmp.Compare(a, b))
		}) {
			tree, hung[replica] = append(tree, TreeLink{Replica: replica, Parent: routes[replica].Last}), true
		}
	}
	return tree
}
