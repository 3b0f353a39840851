// Package admin owns what passes between a replica and whoever manages it, the operator or the
// local supervisor: the config that the replica runs with and the status that it reports.
package admin

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// ConfigVersion is the format of Config that this build writes, and the newest that it reads.
const ConfigVersion = 1

const (
	// plainConfigLimit keeps an encoded config well inside a ConfigMap's 1 MiB.
	plainConfigLimit = 256 << 10
	// maxConfigSize bounds what a compressed config may expand to.
	maxConfigSize = 128 << 20
)

// StoreID names a store: "namespace/name" in a cluster, and the bare name on loopback. It is not
// the resource's UID, so that a store that is deleted and applied again still owns its volumes.
type StoreID string

// Config is all that a replica needs to know of its store. It holds no secret.
type Config struct {
	Version int               `json:"version"`
	Store   StoreID           `json:"store"`
	Replica placement.Replica `json:"replica"`
	Epoch   placement.Epoch   `json:"epoch"`
	Layout  placement.Layout  `json:"layout"`
	// TimestampGraph lists, for each writer, the replicas at the far end of its tracked edges.
	TimestampGraph map[placement.Replica][]placement.Replica `json:"timestampGraph"`

	// The fields below may change while the replica runs.

	// Peers gives the host and port of each other replica's peer listener. A replica that is left
	// out is not dialled, which is how the local supervisor cuts a link.
	Peers map[placement.Replica]string `json:"peers"`
	// ReadOnlyGroups lists the client groups that may not write.
	ReadOnlyGroups []placement.Group `json:"readOnlyGroups,omitempty"`
}

// NewConfig renders one replica's share of a plan. The caller adds Peers and ReadOnlyGroups.
func NewConfig(store StoreID, epoch placement.Epoch, plan placement.Plan, replica placement.Replica) Config {
	graph := map[placement.Replica][]placement.Replica{}
	for _, edge := range plan.Graphs[replica].Edges {
		graph[edge.From] = append(graph[edge.From], edge.To)
	}
	return Config{
		Version: ConfigVersion, Store: store, Replica: replica, Epoch: epoch,
		Layout: plan.Layout, TimestampGraph: graph, Peers: map[placement.Replica]string{},
	}
}

// Edges lists the timestamp graph.
func (c Config) Edges() []placement.Edge {
	var edges []placement.Edge
	for _, from := range slices.Sorted(maps.Keys(c.TimestampGraph)) {
		for _, to := range c.TimestampGraph[from] {
			edges = append(edges, placement.Edge{From: from, To: to})
		}
	}
	return edges
}

// ConfigDigest identifies a config.
type ConfigDigest string

// Digest lets a manager see whether a replica runs with the config that it rendered.
func (c Config) Digest() ConfigDigest {
	sum := sha256.Sum256(c.json())
	return ConfigDigest(hex.EncodeToString(sum[:12]))
}

func (c Config) json() []byte {
	data, err := json.Marshal(c)
	if err != nil {
		panic(err) // Config holds only strings, numbers and collections of them.
	}
	return data
}

// Encode returns the config as JSON, compressed with gzip when it is large.
func (c Config) Encode() (data []byte, compressed bool) {
	data = c.json()
	if len(data) <= plainConfigLimit {
		return data, false
	}
	var packed bytes.Buffer
	zip := gzip.NewWriter(&packed)
	_, _ = zip.Write(data) // Writes to memory cannot fail.
	_ = zip.Close()
	return packed.Bytes(), true
}

// DecodeConfig reads what Encode wrote, and checks it.
func DecodeConfig(data []byte) (Config, error) {
	var source io.Reader = bytes.NewReader(data)
	if bytes.HasPrefix(data, []byte{0x1f, 0x8b}) {
		zip, err := gzip.NewReader(source)
		if err != nil {
			return Config{}, err
		}
		source = io.LimitReader(zip, maxConfigSize)
	}
	var c Config
	err := json.NewDecoder(source).Decode(&c)
	// A newer format may not fit this struct, and its version is then the more useful complaint.
	if c.Version > ConfigVersion {
		return Config{}, fmt.Errorf("config format %d is newer than format %d, the newest that this build reads: run a newer causeway", c.Version, ConfigVersion)
	}
	if err != nil {
		return Config{}, err
	}
	return c, c.validate()
}

func (c Config) validate() error {
	if c.Version < 1 || c.Store == "" || c.Epoch < placement.FirstEpoch {
		return errors.New("version, store and epoch are all required")
	}
	if err := c.Layout.Validate(); err != nil {
		return err
	}
	if !slices.Contains(c.Layout.Replicas, c.Replica) {
		return fmt.Errorf("replica %q is not among the store's replicas (%s)", c.Replica, placement.Join(c.Layout.Replicas))
	}
	return nil
}
