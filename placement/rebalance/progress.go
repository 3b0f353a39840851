package rebalance

import (
	"fmt"
	"strings"

	"github.com/causeway-kv/causeway/placement"
)

// Phase is what a change of placement is waiting for.
type Phase string

// The phases, in the order that a change goes through them. It may go round more than once.
const (
	// Steady: nothing is left to do.
	Steady Phase = "Steady"
	// Joining: a replica must start, or answer, before the next epoch is planned.
	Joining Phase = "Joining"
	// Preparing: every replica must store the new plan before any writes under it.
	Preparing Phase = "Preparing"
	// Draining: every replica must apply what is left of the old epoch.
	Draining Phase = "Draining"
	// Cleaning: replicas delete what they no longer hold, and retired ones lose their volumes.
	Cleaning Phase = "Cleaning"
	// Copying: learners fetch their registers.
	Copying Phase = "Copying"
)

// Wait is something that a change needs from a replica.
type Wait struct {
	Replica placement.Replica
	// What completes "waiting for REPLICA ...".
	What string
}

// Reason names an Event or a Stall in one word.
type Reason string

// Why a wish is not being carried out.
const (
	PlacementImpossible Reason = "PlacementImpossible"
	RegisterNotEmpty    Reason = "RegisterNotEmpty"
)

// What can happen in a step. The first three are warnings.
const (
	ReplicaLost      Reason = "ReplicaLost"
	RegisterLost     Reason = "RegisterLost"
	RegisterRestored Reason = "RegisterRestored"
	ReplicaAdmitted  Reason = "ReplicaAdmitted"
	ReplicaRetired   Reason = "ReplicaRetired"
	EpochPlanned     Reason = "EpochPlanned"
	EpochStarted     Reason = "EpochStarted"
	EpochSettled     Reason = "EpochSettled"
	SizesUneven      Reason = "SizesUneven"
)

// Event is a reason with a message for people.
type Event struct {
	Reason  Reason
	Message string
}

// Warning reports whether the event is about data that may be gone.
func (e Event) Warning() bool {
	return e.Reason == ReplicaLost || e.Reason == RegisterLost || e.Reason == RegisterRestored
}

// Progress describes a store after a step.
type Progress struct {
	Phase Phase
	Waits []Wait
	// Copied and ToCopy count the bytes of the copies under way.
	Copied, ToCopy uint64
	// Serving lists the replicas that serve each register.
	Serving map[placement.Register][]placement.Replica
	// Missing lists the registers whose last copy is lost.
	Missing []placement.Register
	// Stalled says why the wish, or part of it, is not being carried out. Repairs go on regardless.
	Stalled *Event
	// Events has what this step did. They are true once the new record is stored.
	Events []Event
	// Recall names a replica that has a later record than the one given, which must then have been
	// lost or put back from a backup. Nothing is decided until the manager has fetched that record.
	Recall placement.Replica
}

// Summary says in one line what the change is waiting for.
func (p Progress) Summary() string {
	const shown = 4
	var parts []string
	for _, wait := range p.Waits[:min(len(p.Waits), shown)] {
		parts = append(parts, fmt.Sprintf("%s %s", wait.Replica, wait.What))
	}
	if len(p.Waits) > shown {
		parts = append(parts, fmt.Sprintf("and %d more", len(p.Waits)-shown))
	}
	if len(parts) == 0 {
		return string(p.Phase)
	}
	return fmt.Sprintf("%s: waiting for %s", p.Phase, strings.Join(parts, "; "))
}
