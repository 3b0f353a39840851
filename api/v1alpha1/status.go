package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

// The types of a store's conditions. They follow the kstatus conventions that GitOps tools read.
const (
	// ConditionReady is true when every replica serves the current spec, and so is false until a change
	// of placement has finished. Its reason and message are the columns of kubectl get, so they name
	// the worst trouble of any condition.
	ConditionReady = "Ready"
	// ConditionReconciling is true while the operator works towards the spec.
	ConditionReconciling = "Reconciling"
	// ConditionStalled is true when the spec cannot be reached until the user acts.
	ConditionStalled = "Stalled"
	// ConditionDegraded is true when a replica is down or lost, a link between replicas is down or
	// stuck, a disk is full, clocks disagree, or a register is missing.
	ConditionDegraded = "Degraded"
	// ConditionSuspended is true while spec.suspend is, and absent otherwise.
	ConditionSuspended = "Suspended"
)

// Reasons that conditions give. The set is open: a reader must expect others.
const (
	// ReasonServing says that every replica serves.
	ReasonServing = "Serving"
	// ReasonProgressing says that replicas are being created or updated.
	ReasonProgressing = "Progressing"
	// ReasonRebalancing says that the placement is changing. The store serves meanwhile.
	ReasonRebalancing = "Rebalancing"
	// ReasonSuspended says that spec.suspend keeps the operator from changing anything.
	ReasonSuspended = "Suspended"
	// ReasonRebuilding says that a replica's data is being copied back from the others.
	ReasonRebuilding = "Rebuilding"
	// ReasonDeclaredLost says that a replica is in both spec.replicas and spec.lostReplicas.
	ReasonDeclaredLost = "DeclaredLost"
	// ReasonRegisterMissing says that the last copy of a register is lost.
	ReasonRegisterMissing = "RegisterMissing"
	// ReasonReplicaNotReady says that a replica does not serve.
	ReasonReplicaNotReady = "ReplicaNotReady"
	// ReasonLinkDown says that a replica cannot send its updates to a neighbour.
	ReasonLinkDown = "LinkDown"
	// ReasonLinkStuck says that a replica's neighbour answers, and has long taken none of its updates.
	ReasonLinkStuck = "LinkStuck"
	// ReasonDiskFull says that a replica refuses writes for lack of space. It still serves reads.
	ReasonDiskFull = "DiskFull"
	// ReasonClockSkew says that a replica's wall clock is far from its neighbours'.
	ReasonClockSkew = "ClockSkew"
	// ReasonInvalidSpec says that the spec breaks a rule of Validate.
	ReasonInvalidSpec = "InvalidSpec"
	// ReasonPlacementImpossible says that no placement meets the spec.
	ReasonPlacementImpossible = string(rebalance.PlacementImpossible)
	// ReasonRegisterNotEmpty says that the spec removes a register with keys, and does not confirm it.
	ReasonRegisterNotEmpty = string(rebalance.RegisterNotEmpty)
)

// CausalStoreStatus is what the operator last saw.
type CausalStoreStatus struct {
	// observedGeneration is the generation of the spec that this status describes, and -1 until
	// the operator has seen the store.
	// +optional
	// +kubebuilder:default=-1
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`

	// conditions has the types Ready, Reconciling, Stalled and Degraded, and Suspended while spec.suspend is true.
	// +optional
	// +listType=map
	// +listMapKey=type
	Conditions []metav1.Condition `json:"conditions,omitempty"`

	// epoch numbers the placement in force, from 1.
	// +optional
	Epoch placement.Epoch `json:"epoch,omitempty"`

	// placement gives, for each register, the replicas that serve it.
	// +optional
	// +mapType=atomic
	Placement map[placement.Register][]placement.Replica `json:"placement,omitempty"`

	// tracking is how the replicas track causality in the epoch in force.
	// +optional
	Tracking *TrackingStatus `json:"tracking,omitempty"`

	// missingRegisters lists the registers whose last copy is lost. No replica serves them.
	// +optional
	// +listType=atomic
	MissingRegisters []placement.Register `json:"missingRegisters,omitempty"`

	// rebalance is present while the placement changes.
	// +optional
	Rebalance *RebalanceStatus `json:"rebalance,omitempty"`

	// readyReplicas counts the ready replicas out of all, for display: "2/3".
	// +optional
	ReadyReplicas string `json:"readyReplicas,omitempty"`

	// replicas has a row for each replica.
	// +optional
	// +listType=atomic
	Replicas []ReplicaStatus `json:"replicas,omitempty"`
}

// ReplicaStatus is one replica's row in the status.
type ReplicaStatus struct {
	// name is the replica's name in the spec.
	Name placement.Replica `json:"name"`

	// ready is true while the replica serves callers.
	Ready bool `json:"ready"`

	// counters is the number of counters in the replica's timestamp.
	Counters int32 `json:"counters"`

	// exact is false when the search for the replica's timestamp graph ran out of steps. The replica
	// then tracks more edges than it needs, which is safe.
	Exact bool `json:"exact"`

	// backlog counts the replica's updates that its neighbours have not acknowledged, summed over
	// the neighbours.
	Backlog int64 `json:"backlog"`

	// pending counts the updates that have reached the replica and wait for their causes.
	Pending int64 `json:"pending"`

	// tombstones counts the deleted keys that the replica still keeps, as of its last checkpoint.
	// +optional
	Tombstones int64 `json:"tombstones,omitempty"`

	// clockSkew is how far the replica's clock is ahead of its neighbours', rounded: "1h0m0s", or "-20s"
	// if it is behind. It is absent within 5 seconds.
	// +optional
	ClockSkew string `json:"clockSkew,omitempty"`

	// message says what is wrong with the replica or its links, if anything is.
	// +optional
	Message string `json:"message,omitempty"`
}
