//go:build linux

package growth_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/test/devstore"
)

// store is a running store whose replicas all hold every register. Key i is in register i modulo their number.
type store struct {
	*devstore.Store
	// b is the benchmark that is using the store.
	b *testing.B
	// The first replica takes the batches and is the one that is restarted.
	replicas  []*replica
	registers []placement.Register
	keys      int
}

func startStore(b *testing.B, replicas, registers int) *store {
	s := &store{b: b}
	var (
		manifest strings.Builder
		names    []placement.Replica
	)
	manifest.WriteString("apiVersion: causeway.dev/v1alpha1\nkind: CausalStore\nmetadata: {name: growth}\nspec:\n  replicas:\n")
	for i := range replicas {
		names = append(names, placement.Replica(fmt.Sprint("replica-", i)))
		fmt.Fprintf(&manifest, "    - {name: %s}\n", names[i])
	}
	manifest.WriteString("  registers:\n")
	for i := range registers {
		s.registers = append(s.registers, placement.Register(fmt.Sprintf("register-%04d", i)))
		fmt.Fprintf(&manifest, "    - {name: %s, copies: %d}\n", s.registers[i], replicas)
	}
	s.Store = devstore.Start(b, manifest.String())
	for _, name := range names {
		s.replicas = append(s.replicas, watchReplica(b, name, s.Endpoint(name)))
	}
	return s
}

func (s *store) status(r *replica) admin.Status {
	// A kept connection would be backing off after a restart.
	client, err := admin.Dial(r.peerAddress, nil)
	must(s.b, err)
	defer client.Close()
	ctx, cancel := context.WithTimeout(s.b.Context(), devstore.Patience)
	defer cancel()
	status, err := client.Status(ctx)
	must(s.b, err)
	if status.Fault != "" {
		s.b.Fatalf("replica %q: %s", r.name, status.Fault)
	}
	return status
}

// backlogFor counts the updates that some replicas have not acknowledged.
func (s *store) backlogFor(receivers ...*replica) (backlog uint64) {
	for _, sender := range s.replicas {
		for _, link := range s.status(sender).Links {
			if slices.ContainsFunc(receivers, func(r *replica) bool { return r.name == link.Peer }) {
				backlog += link.Backlog
			}
		}
	}
	return backlog
}

// awaitDelivery returns once every replica has every update. It waits for as long as the backlog falls.
func (s *store) awaitDelivery() {
	for left := s.backlogFor(s.replicas...); left > 0; {
		devstore.Eventually(s.b, func() error {
			time.Sleep(50 * time.Millisecond)
			before := left
			if left = s.backlogFor(s.replicas...); left >= before {
				return fmt.Errorf("the backlog stays at %d updates", left)
			}
			return nil
		})
	}
}

// awaitCheckpoints returns once no replica has anything to replay. It asks seldom, since the answers
// take processor time that may be being measured.
func (s *store) awaitCheckpoints() {
	for _, r := range s.replicas {
		devstore.Eventually(s.b, func() error {
			if log := s.status(r).Log; log.Checkpoint < log.Last {
				time.Sleep(400 * time.Millisecond)
				return fmt.Errorf("replica %q has not checkpointed its log: %+v", r.name, log)
			}
			return nil
		})
	}
}

// outliveLogs writes until every replica has dropped all that its log has now. An idle log would
// keep its end for minutes, for watchers.
func (s *store) outliveLogs() {
	ends := make([]uint64, len(s.replicas))
	for i, r := range s.replicas {
		ends[i] = s.status(r).Log.Last
	}
	for i, r := range s.replicas {
		devstore.Eventually(s.b, func() error {
			if log := s.status(r).Log; log.First <= ends[i] {
				s.overwrite(burst)
				s.awaitDelivery()
				return fmt.Errorf("replica %q has not dropped entry %d: %+v", r.name, ends[i], log)
			}
			return nil
		})
	}
}

// diskSizes gives the MiB allocated to the files of each replica.
func (s *store) diskSizes() []float64 {
	const blockSize = 512
	sizes := make([]float64, len(s.replicas))
	for i, r := range s.replicas {
		folder := filepath.Join(s.Dir, string(r.name))
		must(s.b, filepath.WalkDir(folder, func(path string, _ fs.DirEntry, err error) error {
			var stat syscall.Stat_t
			if err == nil {
				err = syscall.Lstat(path, &stat)
			}
			if errors.Is(err, fs.ErrNotExist) && path != folder {
				return nil // The replica has just deleted it.
			}
			sizes[i] += float64(stat.Blocks) * blockSize / mib
			return err
		}))
	}
	return sizes
}
