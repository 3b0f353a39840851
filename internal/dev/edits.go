package dev

import (
	"context"
	"crypto/sha256"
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

// follow takes each edit of the manifest, until ctx ends.
func (s *supervisor) follow(ctx context.Context, path string) {
	file := watch(path)
	tick := time.NewTicker(watchInterval)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		if file.changed() {
			s.reload(path)
			notify(s.wake)
		}
	}
}

// reload takes nothing from a manifest that is not valid.
func (s *supervisor) reload(path string) {
	store, err := manifest.Load(path, nil, string(s.store))
	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil {
		s.invalid = health.Problem{Reason: v1alpha1.ReasonInvalidSpec, Message: err.Error()}
	} else if s.invalid.Reason != "" || digestOf(store.Spec) != digestOf(s.spec) {
		s.spec, s.invalid, s.stepped, s.narrator.edited = store.Spec, health.Problem{}, time.Now(), true
	}
}
