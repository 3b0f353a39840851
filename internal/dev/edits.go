package dev

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"time"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/internal/manifest"
)

const watchInterval = 200 * time.Millisecond

// watcher notices edits to a manifest. It polls, since change notifications miss a file that is
// reached through a symbolic link or edited across a virtual machine's shared folder.
type watcher struct {
	// path is empty for a manifest that cannot be read twice.
	path           string
	last, reported stamp
}

type stamp struct {
	modified int64
	content  [sha256.Size]byte
	failure  string
}

func watch(path string) *watcher {
	if info, err := os.Stat(path); path == "-" || err == nil && !info.Mode().IsRegular() {
		return &watcher{}
	}
	return &watcher{path: path}
}

// changed reports a new state of the file once two calls in a row have seen it, which passes over
// a save that is half done. The first state counts as new, since the file may have changed during
// the start.
func (w *watcher) changed() bool {
	if w.path == "" {
		return false
	}
	now := stampOf(w.path)
	settled := now == w.last && now != w.reported
	if w.last = now; settled {
		w.reported = now
	}
	return settled
}

func stampOf(path string) stamp {
	info, err := os.Stat(path)
	if err != nil {
		return stamp{failure: err.Error()}
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return stamp{failure: err.Error()}
	}
	return stamp{modified: info.ModTime().UnixNano(), content: sha256.Sum256(data)}
}

// reload reads the manifest again, and reports whether the store took a change from it.
func (s *supervisor) reload(ctx context.Context, path string) bool {
	s.mu.Lock()
	name := string(s.record.Store)
	s.mu.Unlock()
	store, err := manifest.Load(path, nil, name)
	if err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.stall(health.Problem{Reason: v1alpha1.ReasonInvalidSpec, Message: err.Error()})
		return false
	}
	changed, err := s.adopt(store)
	if err == nil && changed {
		err = s.awaitConfig(ctx, s.plan.Layout.Replicas)
	}
	if err != nil {
		s.log.Printf("applying %s: %v", path, err)
	} else if changed {
		s.log.Printf("applied %s", path)
	}
	return changed
}

// reasonFolderUnwritable is why the store stalls when an edit cannot be recorded.
const reasonFolderUnwritable = "FolderUnwritable"

// adopt moves the store to a valid spec, or stalls and takes nothing from it. It reports whether
// the store now follows a spec that it did not follow before.
func (s *supervisor) adopt(store *v1alpha1.CausalStore) (changed bool, err error) {
	spec, err := json.Marshal(store.Spec)
	if err != nil {
		return false, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	next := s.record
	if digest := fmt.Sprintf("%x", sha256.Sum256(spec)); digest != next.Spec {
		next.Spec = digest
		next.Generation++
	}
	changed = next.Generation != s.record.Generation || s.stalled.Reason != ""

	var problem health.Problem
	if err := next.Layout.Satisfies(store.Spec.Request()); err != nil {
		problem = health.Problem{Reason: v1alpha1.ReasonPlacementChanged, Message: fmt.Sprintf(
			"%v, and this version of Causeway cannot change the placement of a store that exists: revert the edit, or stop and delete %s to start again with no data", err, s.folder)}
	} else {
		next.ReadOnlyGroups = store.Spec.ReadOnlyGroups()
	}
	if err = writeJSON(s.folder.recordFile(), next); err == nil {
		s.record = next
		err = s.configure()
	}
	if err != nil {
		s.stalled = health.Problem{Reason: reasonFolderUnwritable, Message: fmt.Sprintf("%v: put that right and save the manifest again", err)}
		return false, err
	}
	s.stall(problem)
	return changed && problem.Reason == "", nil
}

// stall sets or clears the store's Stalled condition. The caller holds mu.
func (s *supervisor) stall(problem health.Problem) {
	if problem.Reason != "" && problem != s.stalled {
		s.log.Printf("stalled (%s), and serving as before: %s", problem.Reason, problem.Message)
	}
	s.stalled = problem
}
