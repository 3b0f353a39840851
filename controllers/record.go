package controllers

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/klauspost/compress/zstd"
	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/api/resource"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/utils/ptr"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

const (
	recordVersion = 1
	// trackedRecordVersion is for a record with tracking, which an older operator must refuse and not ignore.
	trackedRecordVersion = 2
	// recordKey is where the layout ConfigMap keeps the record, and the keys Secret a copy of it.
	recordKey = "record.json.zst"
	// maxRecordSize bounds what a record may expand to.
	maxRecordSize = 128 << 20
	// maxObjectData is the most that the API server takes in a ConfigMap or a Secret.
	maxObjectData = 1 << 20
)

// record is all that has been decided about a store. It is written before anything is done on the
// strength of it, and outlives the resource as the volumes do. Passes share records, so one is never
// changed in place.
type record struct {
	// Version is set by encode.
	Version int `json:"version"`
	// Resource is the CausalStore that last ran from the record.
	Resource  types.UID        `json:"resource"`
	Placement rebalance.Record `json:"placement"`
	// Volumes has the claim that each replica's data is known to be on. No other is ever deleted.
	Volumes map[placement.Replica]types.UID `json:"volumes,omitempty"`
	settings
}

// settings is the part of a spec that is not in its wish.
type settings struct {
	// Zones also has the replicas that are on their way out, whose pods must stay as they are. It lacks
	// a replica only if that was added since a backup which the record has been put back from.
	Zones        map[placement.Replica]placement.Zone `json:"zones,omitempty"`
	StorageSize  resource.Quantity                    `json:"storageSize"`
	StorageClass *string                              `json:"storageClass,omitempty"`
	Image        string                               `json:"image,omitempty"`
	CASecret     string                               `json:"caSecret,omitempty"`

	// Pod is for every replica. Pods has what single replicas add to it, for as long as Zones has them.
	Pod           v1alpha1.PodSettings                       `json:"pod,omitzero"`
	Pods          map[placement.Replica]v1alpha1.PodSettings `json:"pods,omitempty"`
	NoBudgets     bool                                       `json:"noBudgets,omitempty"`
	NetworkPolicy *v1alpha1.NetworkPolicySpec                `json:"networkPolicy,omitempty"`
}

// with returns the record with the settings of a spec.
func (r record) with(spec *v1alpha1.CausalStoreSpec) *record {
	zones, pods := map[placement.Replica]placement.Zone{}, map[placement.Replica]v1alpha1.PodSettings{}
	for name, zone := range r.Zones {
		if r.knows(name) || slices.Contains(r.Placement.Target.Replicas, name) {
			zones[name], pods[name] = zone, r.Pods[name]
		}
	}
	for _, replica := range spec.Replicas {
		zones[replica.Name], pods[replica.Name] = replica.Zone, replica.Pod
	}
	maps.DeleteFunc(pods, func(_ placement.Replica, own v1alpha1.PodSettings) bool {
		return equality.Semantic.DeepEqual(own, v1alpha1.PodSettings{})
	})
	r.settings = settings{
		Zones: zones, StorageSize: spec.StorageSize(),
		StorageClass: spec.Storage.StorageClassName, Image: spec.Image, CASecret: spec.TLS.CASecretName,
		Pod: spec.Pod, Pods: pods, NoBudgets: !ptr.Deref(spec.DisruptionBudget.Enabled, true), NetworkPolicy: spec.NetworkPolicy,
	}
	return &r
}

// knows reports whether a replica has been admitted and not yet let go.
func (r *record) knows(name placement.Replica) bool {
	_, admitted := r.Placement.Members[name]
	return admitted
}

// runs reports whether a replica should have a pod.
func (r *record) runs(name placement.Replica) bool {
	return r.knows(name) && !slices.Contains(r.Placement.Settings.Lost, name)
}

// active is the plan of the epoch in force.
func (r *record) active() placement.EpochPlan {
	plan, _ := r.Placement.Plan(r.Placement.Active)
	return plan
}

// A record repeats each register's name in every open epoch and in its target. With a window that
// spans them all, it takes little more of a ConfigMap in the middle of a change than at rest. The
// checksum matters as much. Only a bad option makes these fail.
var (
	compressor, _   = zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(8<<20))
	decompressor, _ = zstd.NewReader(nil, zstd.WithDecoderMaxMemory(maxRecordSize))
)

func (r *record) encode() []byte {
	stamped := *r
	if stamped.Version = recordVersion; r.Placement.Tracked() {
		stamped.Version = trackedRecordVersion
	}
	text, _ := json.Marshal(stamped) // A record is plain data.
	return compressor.EncodeAll(text, nil)
}

// decodeRecord returns nil for one that is missing or damaged, which may be replaced, and an error
// for one from a newer operator, which may not.
func decodeRecord(data []byte) (*record, error) {
	text, err := decompressor.DecodeAll(data, nil)
	if err != nil {
		return nil, nil
	}
	var r record
	err = json.Unmarshal(text, &r)
	if r.Version > trackedRecordVersion {
		return nil, stallf(reasonRecordUnusable, "the store's record has format %d and this operator reads only up to %d: run a newer operator", r.Version, trackedRecordVersion)
	}
	if err != nil || r.Placement.Validate() != nil {
		return nil, nil
	}
	return &r, nil
}
