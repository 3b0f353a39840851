package v1alpha1

import (
	"fmt"
	"slices"

	"k8s.io/apimachinery/pkg/util/validation/field"

	"github.com/causeway-kv/causeway/placement"
)

// TrackingMode names a way to track causality.
//
// +kubebuilder:validation:Enum=Exact;VectorClock;Tree
type TrackingMode string

// The tracking modes, which are those of package placement.
const (
	TrackingExact       TrackingMode = "Exact"
	TrackingVectorClock TrackingMode = "VectorClock"
	TrackingTree        TrackingMode = "Tree"
)

// Compression names a way to shorten timestamps.
//
// +kubebuilder:validation:Enum=None;Linear
type Compression string

// The kinds of compression.
const (
	CompressionNone   Compression = "None"
	CompressionLinear Compression = "Linear"
)

// CEL cannot follow a chain of parents, so the tree's rules ask for an order that no cycle can have.

// TrackingSpec says how replicas track causality.
//
// +kubebuilder:validation:XValidation:rule="!has(self.tree) || size(self.tree) == 0 || has(self.mode) && self.mode == 'Tree'",fieldPath=".tree",message="only mode Tree follows a tree: set the mode to Tree or remove the tree"
// +kubebuilder:validation:XValidation:rule="!has(self.maxLoopLength) || !has(self.mode) || self.mode == 'Exact'",fieldPath=".maxLoopLength",message="only mode Exact tracks loops: set the mode to Exact or remove maxLoopLength"
// +kubebuilder:validation:XValidation:rule="!has(self.maxLoopLength) || has(self.acceptCausalViolations) && self.acceptCausalViolations",fieldPath=".maxLoopLength",messageExpression=`'causes then come first only while one hop is faster than any path of %d hops: set acceptCausalViolations to true or remove maxLoopLength'.format([self.maxLoopLength])`
type TrackingSpec struct {
	// mode is Exact, the default, in which a replica counts updates on the edges of its timestamp graph;
	// VectorClock, in which it keeps one counter for each writer that can matter to it, for more
	// messages; or Tree, in which updates are relayed along a spanning tree, for more delay.
	// +optional
	Mode *TrackingMode `json:"mode,omitempty"`

	// tree gives links of the tree in mode Tree. A replica has at most one entry, which comes before
	// those that name it as their parent. The operator adds links for replicas that the list leaves
	// out, and goes round lost ones.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=255
	// +kubebuilder:validation:XValidation:rule=`[self.map(e, e.replica)].all(names, self.all(e, names.indexOf(e.replica) == names.lastIndexOf(e.replica)))`,messageExpression=`[self.map(e, e.replica)].map(names, 'replica "%s" has two entries: give it one parent'.format([self.filter(e, names.indexOf(e.replica) != names.lastIndexOf(e.replica))[0].replica]))[0]`
	// +kubebuilder:validation:XValidation:rule=`[self.map(e, e.replica)].all(names, self.all(e, names.indexOf(e.parent) < names.indexOf(e.replica)))`,messageExpression=`[self.map(e, e.replica)].map(names, [self.filter(e, names.indexOf(e.parent) >= names.indexOf(e.replica))[0]].map(e, 'the entry of replica "%s" must come after that of its parent "%s": list parents first, and leave no cycle, round which an update could overtake its cause'.format([e.replica, e.parent]))[0])[0]`
	Tree *[]TreeLink `json:"tree,omitempty"` // A pointer, since programs may compare a TrackingSpec with ==.

	// maxLoopLength has mode Exact ignore loops of more edges. Causes then come first only while one
	// hop is faster than any path of that many hops, so it needs acceptCausalViolations.
	// +optional
	// +kubebuilder:validation:Minimum=2
	// +kubebuilder:validation:Maximum=256
	MaxLoopLength *int32 `json:"maxLoopLength,omitempty"`

	// acceptCausalViolations acknowledges that with maxLoopLength a caller may see an effect before its
	// cause. It does nothing by itself.
	// +optional
	AcceptCausalViolations bool `json:"acceptCausalViolations,omitempty"`

	// compression is None, the default, or Linear, which leaves out of tokens and messages the counters
	// that follow from others. It has an effect only in mode Exact.
	// +optional
	Compression *Compression `json:"compression,omitempty"`
}

// TreeLink joins two replicas in mode Tree. Updates cross it both ways.
type TreeLink struct {
	// replica is the end that is further from the root.
	// +required
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=63
	Replica placement.Replica `json:"replica"`

	// parent is the end that is nearer to the root.
	// +required
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=63
	Parent placement.Replica `json:"parent"`
}

// treeLinkOverhead is what a TreeLink takes in a JSON list, beside two listed names.
const treeLinkOverhead = 21

// mode is tracking.mode or its default.
func (t TrackingSpec) mode() TrackingMode {
	if t.Mode == nil {
		return TrackingExact
	}
	return *t.Mode
}

// links is tracking.tree, which may be absent.
func (t TrackingSpec) links() []TreeLink {
	if t.Tree == nil {
		return nil
	}
	return *t.Tree
}

// tracking shares no memory with the spec. A default that is spelled out makes no difference to it.
func (s *CausalStoreSpec) tracking() placement.Tracking {
	var tracking placement.Tracking
	if mode := s.Tracking.mode(); mode != TrackingExact {
		tracking.Mode = placement.Mode(mode)
	}
	for _, register := range s.Registers {
		if len(register.Witnesses) == 0 {
			continue
		}
		if tracking.Witnesses == nil {
			tracking.Witnesses = map[placement.Register][]placement.Replica{}
		}
		tracking.Witnesses[register.Name] = slices.Clone(register.Witnesses)
	}
	for _, link := range s.Tracking.links() {
		tracking.Tree = append(tracking.Tree, placement.TreeLink{link.Replica, link.Parent})
	}
	if length := s.Tracking.MaxLoopLength; length != nil {
		tracking.MaxLoopLength = int(*length)
	}
	tracking.Compress = s.Tracking.Compression != nil && *s.Tracking.Compression == CompressionLinear
	return tracking
}

func (v *validator) tracking(path *field.Path, t TrackingSpec) {
	if mode := t.mode(); mode != TrackingExact && mode != TrackingVectorClock && mode != TrackingTree {
		v.failf(path.Child("mode"), "%s.mode %.80q is not a tracking mode: use Exact, VectorClock or Tree", path, mode)
	}
	if c := t.Compression; c != nil && *c != CompressionNone && *c != CompressionLinear {
		v.failf(path.Child("compression"), "%s.compression %.80q is not a kind of compression: use None or Linear", path, *c)
	}
	v.tree(path.Child("tree"), t)
	v.maxLoopLength(path.Child("maxLoopLength"), t)
}

func (v *validator) maxLoopLength(path *field.Path, t TrackingSpec) {
	switch length := t.MaxLoopLength; {
	case length == nil:
	case *length < placement.MinLoopLength || *length > maxReplicas:
		v.failf(path, "%s is %d: give %d to %d, or leave it out to track every loop", path, *length, placement.MinLoopLength, maxReplicas)
	case t.mode() != TrackingExact:
		v.failf(path, "%s: only mode Exact tracks loops: set the mode to Exact or remove maxLoopLength", path)
	case !t.AcceptCausalViolations:
		v.failf(path, "%s: causes then come first only while one hop is faster than any path of %d hops: "+
			"set acceptCausalViolations to true or remove maxLoopLength", path, *length)
	}
}

func (v *validator) tree(list *field.Path, t TrackingSpec) {
	links := t.links()
	if len(links) > 0 && t.mode() != TrackingTree {
		v.failf(list, "%s: only mode Tree follows a tree: set the mode to Tree or remove the tree", list)
	}
	entry := make(map[placement.Replica]int, len(links))
	for i, link := range slices.Backward(links) {
		entry[link.Replica] = i
	}
	for i, link := range links {
		path := list.Index(i)
		switch parent, listed := entry[link.Parent]; {
		case link.Replica == "" || link.Parent == "":
			v.failf(path, "%s lacks a name: give both replica and parent", path)
		case !v.declared[link.Replica]:
			v.failf(path.Child("replica"), "%s: replica %.80q is not in spec.replicas%s", list, link.Replica, v.declaredText)
		case !v.declared[link.Parent]:
			v.failf(path.Child("parent"), "%s: parent %.80q is not in spec.replicas%s", list, link.Parent, v.declaredText)
		case entry[link.Replica] != i:
			v.failf(path, "%s: replica %.80q has two entries: give it one parent", list, link.Replica)
		case link.Replica == link.Parent:
			v.failf(path, "%s: replica %.80q is its own parent: remove the entry, since the root needs none", list, link.Replica)
		case listed && parent > i:
			v.failf(path, "%s: the entry of replica %.80q must come after that of its parent %.80q: "+
				"list parents first, and leave no cycle, round which an update could overtake its cause", list, link.Replica, link.Parent)
		}
	}
}

func (v *validator) witnesses(list *field.Path, register RegisterSpec, s *CausalStoreSpec) {
	if len(register.Witnesses) == 0 {
		return
	}
	owner := fmt.Sprintf("register %.80q", register.Name)
	if s.Tracking.mode() == TrackingTree {
		v.failf(list, "%s: mode Tree takes no witnesses, since a relay is given the values that it passes on: remove them or choose another mode", owner)
	}
	v.references(list, owner, "witness", register.Witnesses)
	for i, witness := range register.Witnesses {
		if slices.Contains(register.Replicas, witness) {
			v.failf(list.Index(i), "%s: replica %.80q is both a holder and a witness: take it out of one list", owner, witness)
		}
	}
	if copies := register.Copies; copies != nil && int(*copies)+len(register.Witnesses) > len(s.Replicas) {
		v.failf(list, "%s: copies is %d and witnesses lists %d, but spec.replicas lists %d and a witness holds no copy: lower copies, remove witnesses or add replicas",
			owner, *copies, len(register.Witnesses), len(s.Replicas))
	}
}
