package controllers

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"io"

	"k8s.io/apimachinery/pkg/api/resource"
	"k8s.io/apimachinery/pkg/types"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
)

const (
	recordVersion = 1
	// recordKey is where the layout ConfigMap keeps the record, and the keys Secret a copy of it.
	recordKey = "record.json.gz"
	// maxRecordSize bounds what a record may expand to.
	maxRecordSize = 64 << 20
)

// record is the layout that a store's volumes hold, with the last spec that was admitted. It is
// written before any volume is claimed, and outlives the resource as they do.
type record struct {
	Version int `json:"version"`
	// Resource is the CausalStore that last ran from the record.
	Resource types.UID        `json:"resource"`
	Epoch    placement.Epoch  `json:"epoch"`
	Layout   placement.Layout `json:"layout"`
	settings
}

// settings is the part of a spec that is not in its layout.
type settings struct {
	Zones          map[placement.Replica]placement.Zone `json:"zones,omitempty"`
	ReadOnlyGroups []placement.Group                    `json:"readOnlyGroups,omitempty"`
	StorageSize    resource.Quantity                    `json:"storageSize"`
	StorageClass   *string                              `json:"storageClass,omitempty"`
	Image          string                               `json:"image,omitempty"`
	CASecret       string                               `json:"caSecret,omitempty"`
}

func settingsOf(spec *v1alpha1.CausalStoreSpec) settings {
	zones := map[placement.Replica]placement.Zone{}
	for _, replica := range spec.Replicas {
		if replica.Zone != "" {
			zones[replica.Name] = replica.Zone
		}
	}
	return settings{
		Zones: zones, ReadOnlyGroups: spec.ReadOnlyGroups(), StorageSize: spec.StorageSize(),
		StorageClass: spec.Storage.StorageClassName, Image: spec.Image, CASecret: spec.TLS.CASecretName,
	}
}

// encode compresses for the checksum as much as for the size.
func (r *record) encode() []byte {
	var packed bytes.Buffer
	zip := gzip.NewWriter(&packed)
	_ = json.NewEncoder(zip).Encode(r) // A record is plain data, and writes to memory cannot fail.
	_ = zip.Close()
	return packed.Bytes()
}

// decodeRecord returns nil for one that is missing or damaged, which may be replaced, and an error
// for one from a newer operator, which may not.
func decodeRecord(data []byte) (*record, error) {
	zip, err := gzip.NewReader(bytes.NewReader(data))
	if err != nil {
		return nil, nil
	}
	text, err := io.ReadAll(io.LimitReader(zip, maxRecordSize))
	if err != nil {
		return nil, nil
	}
	var r record
	err = json.Unmarshal(text, &r)
	if r.Version > recordVersion {
		return nil, stallf(reasonLayoutUnknown, "the store's record has format %d and this operator reads only up to %d: run a newer operator", r.Version, recordVersion)
	}
	if err != nil || r.Epoch < placement.FirstEpoch || r.Layout.Validate() != nil {
		return nil, nil
	}
	return &r, nil
}
