package v1alpha1

import (
	"math"
	"slices"
	"time"

	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/validation/field"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

// RebalanceSpec says how fast registers move, and whether their sizes move them.
type RebalanceSpec struct {
	// copyRate bounds, in bytes a second, the copies that each replica sends and those that it takes
	// in. The default is 8Mi.
	// +optional
	// +kubebuilder:validation:XValidation:rule=`type(self) == int ? self >= 1024 && self <= 1099511627776 : size(self) <= 32 && self.matches('^[0-9]+([.][0-9]+)?([KMGTPE]i|[numkMGTPE]|[eE][0-9]{1,2})?$') && quantity(self).compareTo(quantity('1Ki')) >= 0 && quantity(self).compareTo(quantity('1Ti')) <= 0`,message="give bytes a second between 1Ki and 1Ti with their unit, such as 50Mi"
	CopyRate *resource.Quantity `json:"copyRate,omitempty"`

	// bySize, even when it is empty, lets the operator move registers that give copies away from the
	// replica that holds the most bytes. Without it, only an edit moves a register.
	// +optional
	BySize *BySizeSpec `json:"bySize,omitempty"`
}

// BySizeSpec says when sizes move registers.
type BySizeSpec struct {
	// thresholdPercent is how far above the mean a replica's bytes must be for anything to move. The
	// default is 20.
	// +optional
	// +kubebuilder:validation:Minimum=5
	// +kubebuilder:validation:Maximum=1000
	ThresholdPercent *int32 `json:"thresholdPercent,omitempty"`

	// cooldown is the least time from one change of placement to a move by size. The default is 1h.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=60
	// +kubebuilder:validation:XValidation:rule=`self.matches('^([0-9]{1,9}([.][0-9]{1,9})?[hms]){1,3}$') && duration(self) >= duration('10s') && duration(self) <= duration('8760h')`,message="give a time between 10s and 8760h in hours, minutes or seconds, such as 24h or 30m"
	Cooldown *metav1.Duration `json:"cooldown,omitempty"`
}

const (
	defaultThresholdPercent, minThresholdPercent, maxThresholdPercent = 20, 5, 1000
	defaultCooldown, minCooldown, maxCooldown                         = time.Hour, 10 * time.Second, 8760 * time.Hour
	// maxAwaited keeps the status small when thousands of copies are under way.
	maxAwaited = 16
)

// Wish is all that the spec asks of placement, with its defaults. It shares no memory with the spec,
// and the order of lostReplicas and deletedRegisters makes no difference to it.
func (s *CausalStoreSpec) Wish() rebalance.Wish {
	wish := rebalance.Wish{Request: s.Request(), Settings: rebalance.Settings{
		Lost:           slices.Sorted(slices.Values(s.LostReplicas)),
		Deleted:        slices.Sorted(slices.Values(s.DeletedRegisters)),
		ReadOnlyGroups: s.ReadOnlyGroups(),
	}}
	if rate := s.Rebalance.CopyRate; rate != nil {
		wish.Settings.CopyRate = rate.Value()
	}
	if policy := s.Rebalance.BySize; policy != nil {
		wish.BySize = &rebalance.SizePolicy{ThresholdPercent: defaultThresholdPercent, Cooldown: defaultCooldown}
		if policy.ThresholdPercent != nil {
			wish.BySize.ThresholdPercent = int(*policy.ThresholdPercent)
		}
		if policy.Cooldown != nil {
			wish.BySize.Cooldown = policy.Cooldown.Duration
		}
	}
	return wish
}

func (v *validator) rebalance(spec *field.Path, s *CausalStoreSpec) {
	nameSet(v, spec.Child("lostReplicas"), s.LostReplicas, dnsLabel, maxReplicas)
	deleted := nameSet(v, spec.Child("deletedRegisters"), s.DeletedRegisters, registerName, maxRegisters)
	for _, register := range s.Registers {
		if path, both := deleted[register.Name]; both {
			v.failf(path, "register %.80q is in both spec.registers and spec.deletedRegisters: take it out of one", register.Name)
		}
	}

	v.quantity(spec.Child("rebalance", "copyRate"), s.Rebalance.CopyRate, "1Ki", "1Ti", "bytes a second with their unit, such as 50Mi")
	policy, path := s.Rebalance.BySize, spec.Child("rebalance", "bySize")
	if policy == nil {
		return
	}
	if percent := policy.ThresholdPercent; percent != nil && (*percent < minThresholdPercent || *percent > maxThresholdPercent) {
		v.failf(path.Child("thresholdPercent"), "%s.thresholdPercent is %d: give %d to %d", path, *percent, minThresholdPercent, maxThresholdPercent)
	}
	if cooldown := policy.Cooldown; cooldown != nil && (cooldown.Duration < minCooldown || cooldown.Duration > maxCooldown) {
		v.failf(path.Child("cooldown"), "%s.cooldown is %s: give a time between 10s and 8760h", path, cooldown.Duration)
	}
}

// nameSet checks a list of names that need not be declared anywhere, and says where each stands.
func nameSet[Name ~string](v *validator, list *field.Path, names []Name, f form, most int) map[Name]*field.Path {
	v.atMost(list, len(names), most)
	paths := make(map[Name]*field.Path, len(names))
	for i, name := range names {
		v.text(list.Index(i), list.String()+": name", string(name), f)
		if paths[name] != nil {
			v.failf(list.Index(i), "%s: %.80q is listed twice: remove one", list, name)
		}
		paths[name] = list.Index(i)
	}
	return paths
}

// RebalanceStatus is how far a change of placement has come.
type RebalanceStatus struct {
	// phase is Joining, Preparing, Draining, Copying or Cleaning. A change may go through them more
	// than once.
	// +kubebuilder:validation:Type=string
	Phase rebalance.Phase `json:"phase"`

	// bytesCopied counts what the copies under way have brought so far.
	BytesCopied int64 `json:"bytesCopied"`

	// bytesToCopy is the whole size of the copies under way.
	BytesToCopy int64 `json:"bytesToCopy"`

	// awaited says what the change needs, and from whom. It has at most 16 entries.
	// +optional
	// +listType=atomic
	Awaited []Awaited `json:"awaited,omitempty"`

	// moreAwaited counts what did not fit in awaited.
	// +optional
	MoreAwaited int `json:"moreAwaited,omitempty"`
}

// Awaited is something that a change needs from a replica.
type Awaited struct {
	// replica is the one waited for.
	Replica placement.Replica `json:"replica"`

	// what completes "waiting for the replica ...".
	What string `json:"what"`
}

// NewRebalanceStatus is status.rebalance after a step: nil unless a change is under way.
func NewRebalanceStatus(progress rebalance.Progress) *RebalanceStatus {
	if progress.Phase == rebalance.Steady || progress.Phase == "" {
		return nil
	}
	status := &RebalanceStatus{
		Phase:       progress.Phase,
		BytesCopied: int64(min(progress.Copied, math.MaxInt64)),
		BytesToCopy: int64(min(progress.ToCopy, math.MaxInt64)),
		MoreAwaited: max(len(progress.Waits)-maxAwaited, 0),
	}
	for _, wait := range progress.Waits[:min(len(progress.Waits), maxAwaited)] {
		status.Awaited = append(status.Awaited, Awaited(wait))
	}
	return status
}
