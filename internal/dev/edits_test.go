package dev

import (
	"os"
	"path/filepath"
	"testing"
)

func TestTheWatcherReportsEachSettledStateOnce(t *testing.T) {
	dir := t.TempDir()
	target, link := filepath.Join(dir, "target"), filepath.Join(dir, "link")
	if err := os.Symlink(target, link); err != nil {
		t.Fatal(err)
	}
	w := watch(link)
	for i, step := range []struct {
		write string
		want  bool
	}{{"one", false}, {"", true}, {"", false}, {"tw", false}, {"two", false}, {"", true}, {"", false}} {
		if step.write != "" {
			if err := os.WriteFile(target, []byte(step.write), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		if got := w.changed(); got != step.want {
			t.Errorf("step %d: got %t", i, got)
		}
	}
}

func TestWhatCannotBeReadTwiceIsNotWatched(t *testing.T) {
	for _, path := range []string{"-", os.DevNull} {
		w := watch(path)
		w.changed() // A first look never reports.
		if w.changed() {
			t.Errorf("%s is watched", path)
		}
	}
}
