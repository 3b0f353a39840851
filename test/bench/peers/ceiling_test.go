//go:build linux

package peers_test

import (
	"context"
	"crypto/rand"
	"os"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
	"golang.org/x/sys/unix"

	"github.com/causeway-kv/causeway/internal/bench"
	"github.com/causeway-kv/causeway/test/bench/peers/report"
)

// measureCeiling times one log alone, with no network and no state, and always a full batch: one update from
// each caller. Causeway's figure is for three logs on the same disk.
func (l *lab) measureCeiling(ctx context.Context) ([]report.Row, error) {
	// The options are those of a replica's log.
	store, err := raftboltdb.New(raftboltdb.Options{Path: filepath.Join(l.dir, "ceiling.db"), BoltOptions: &bbolt.Options{
		FreelistType: bbolt.FreelistMapType, NoFreelistSync: true, InitialMmapSize: 1 << 30,
	}})
	if err != nil {
		return nil, err
	}
	defer store.Close()
	file, err := os.OpenFile(filepath.Join(l.dir, "ceiling.log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer file.Close()

	var index uint64
	sides := []side{
		batchWriter("`StoreLogs` alone", func(batch []byte) error {
			index++
			return store.StoreLogs([]*raft.Log{{Index: index, Data: batch}})
		}),
		batchWriter("append and fdatasync", func(batch []byte) error {
			if _, err := file.Write(batch); err != nil {
				return err
			}
			return unix.Fdatasync(int(file.Fd()))
		}),
	}
	d := *duration / 4
	if err := warmUp(ctx, d, sides...); err != nil {
		return nil, err
	}
	samples, err := l.alternate(ctx, *rounds, d, sides...)
	if err != nil {
		return nil, err
	}
	var rows []report.Row
	for i, s := range sides {
		rows = append(rows, report.Row{Measure: "writes, against one log's ceiling", Unit: report.PerSecond, Causeway: l.writes, Against: s.name, Other: samples[i]})
	}
	return rows, nil
}

// batchWriter's figure is updates a second.
func batchWriter(name string, write func(batch []byte) error) side {
	batch := make([]byte, callerCount*(len(workload(bench.Writes).Key(0))+valueSize))
	_, _ = rand.Read(batch)
	return side{name: name, run: func(ctx context.Context, d time.Duration) (float64, error) {
		began, updates := time.Now(), 0
		for ; time.Since(began) < d && ctx.Err() == nil; updates += callerCount {
			if err := write(batch); err != nil {
				return 0, err
			}
		}
		return float64(updates) / time.Since(began).Seconds(), ctx.Err()
	}}
}
