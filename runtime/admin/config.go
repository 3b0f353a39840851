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
	"github.com/causeway-kv/causeway/placement/rebalance"
)

// The formats of Config. This build reads both, and writes the older wherever it will do, so that the
// replicas of a store can be upgraded one by one.
const (
	ConfigVersion = 1
	// TrackedConfigVersion is for a record with tracking, which an older replica must refuse and not ignore.
	TrackedConfigVersion = 2
)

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
	// Record is the manager's whole record, so that every replica has a copy of it.
	Record rebalance.Record `json:"record"`
	// TimestampGraphs has the replica's graph for each open epoch.
	TimestampGraphs map[placement.Epoch]Graph `json:"timestampGraphs"`
	// Peers gives the host and port of each other replica's peer listener. A replica that is left
	// out is not dialled, which is how the local supervisor cuts a link.
	Peers map[placement.Replica]string `json:"peers"`
}

// Graph lists, for each writer, the replicas at the far end of its tracked edges.
type Graph map[placement.Replica][]placement.Replica

// Edges lists the graph.
func (g Graph) Edges() []placement.Edge {
	var edges []placement.Edge
	for _, from := range slices.Sorted(maps.Keys(g)) {
		for _, to := range g[from] {
			edges = append(edges, placement.Edge{From: from, To: to})
		}
	}
	return edges
}

// Plans has the timestamp graphs of a record's open epochs.
type Plans map[placement.Epoch]placement.Plan

// ComputePlans works out the timestamp graphs for a record. That can take seconds, so it reuses
// those in earlier, which may be nil, that are of the same layout.
func ComputePlans(record rebalance.Record, earlier Plans) (Plans, error) {
	known := map[placement.Digest]placement.Plan{}
	for _, plan := range earlier {
		known[plan.Layout.Digest()] = plan
	}
	plans := Plans{}
	for _, epoch := range record.Epochs {
		digest := epoch.Layout.Digest()
		if _, ok := known[digest]; !ok {
			plan, err := placement.Compute(epoch.Layout)
			if err != nil {
				return nil, fmt.Errorf("epoch %d: %w", epoch.Epoch, err)
			}
			known[digest] = plan
		}
		plans[epoch.Epoch] = known[digest]
	}
	return plans, nil
}

// NewConfig renders one replica's share of a record. The caller adds Peers.
func NewConfig(store StoreID, record rebalance.Record, plans Plans, replica placement.Replica) Config {
	config := Config{
		Version: ConfigVersion, Store: store, Replica: replica, Record: record,
		TimestampGraphs: map[placement.Epoch]Graph{}, Peers: map[placement.Replica]string{},
	}
	if record.Tracked() {
		config.Version = TrackedConfigVersion
	}
	for _, epoch := range record.Epochs {
		graph := Graph{}
		for _, edge := range plans[epoch.Epoch].Graphs[replica].Edges {
			graph[edge.From] = append(graph[edge.From], edge.To)
		}
		config.TimestampGraphs[epoch.Epoch] = graph
	}
	return config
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
		panic(err) // Config holds nothing that JSON cannot.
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
	if c.Version > TrackedConfigVersion {
		return Config{}, fmt.Errorf("config format %d is newer than format %d, the newest that this build reads: run a newer causeway", c.Version, TrackedConfigVersion)
	}
	if err != nil {
		return Config{}, err
	}
	return c, c.validate()
}

func (c Config) validate() error {
	if c.Version < 1 || c.Store == "" {
		return errors.New("version and store are both required")
	}
	if err := c.Record.Validate(); err != nil {
		return err
	}
	if _, admitted := c.Record.Members[c.Replica]; !admitted {
		return fmt.Errorf("replica %q is not among the store's replicas (%s)", c.Replica, placement.Join(c.Record.Running()))
	}
	return nil
}
