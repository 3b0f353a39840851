package dev_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/test/devstore"
)

const pairs = `apiVersion: causeway.dev/v1alpha1
kind: CausalStore
metadata: {name: pairs}
spec:
  replicas: [{name: a}, {name: b}]
  registers: [{name: p, copies: 2}, {name: q, copies: 2}, {name: r, copies: 2}]
`

// withStatus writes a file like the output of kubectl get.
func withStatus(t *testing.T, s *devstore.Store, manifest string) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "old.yaml")
	if err := os.WriteFile(path, []byte(manifest+"status: "+strings.Join(strings.Fields(s.Run("status", "-o", "json").Stdout), " ")), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAPreviewIsWhatTheEditThenDoes(t *testing.T) {
	t.Parallel()
	s := devstore.Start(t, pairs)
	awaitServing(t, s)
	edited := strings.Replace(pairs, "{name: b}", "{name: b}, {name: c}", 1)
	preview := planJSON(t, edited, "-", "--from", withStatus(t, s, pairs))
	if preview.Changes.From != "status" || preview.Changes.CopiesMade != 2 || preview.Changes.Tracking != nil {
		t.Fatalf("got %+v", preview)
	}

	s.Edit(edited)
	devstore.Eventually(t, func() error {
		if running := status(t, s); running.Rebalance != nil || fmt.Sprint(running.Placement) != fmt.Sprint(preview.Placement) {
			return fmt.Errorf("the preview has %v, and the store %+v", preview.Placement, running)
		}
		return nil
	})
}

func TestAPreviewOfAModeIsWhatTheNextEpochHas(t *testing.T) {
	t.Parallel()
	s := devstore.Start(t, ringOf(3))
	awaitServing(t, s)
	edited, epoch := ringOf(3)+"  tracking: {mode: Tree}\n", status(t, s).Epoch
	preview := planJSON(t, edited, "-", "--from", withStatus(t, s, ringOf(3)))
	if change := preview.Changes.Tracking; change == nil || change.Before.Mode != "Exact" || change.After.Mode != "Tree" || preview.Changes.CopiesMade != 0 {
		t.Fatalf("got %+v", preview)
	}

	s.Edit(edited)
	devstore.Eventually(t, func() error {
		running := status(t, s)
		for i, row := range running.Replicas {
			if running.Rebalance != nil || running.Epoch <= epoch || row.Counters != preview.Replicas[i].Counters {
				return fmt.Errorf("the preview has %+v, and the store %+v", preview.Replicas, running)
			}
		}
		return nil
	})
	if again := planJSON(t, edited, "-", "--from", withStatus(t, s, edited)); again.Changes.Tracking != nil {
		t.Errorf("the same edit again: got %+v", again.Changes.Tracking)
	}
}

func TestAPreviewNeedsTwoManifests(t *testing.T) {
	t.Parallel()
	wantRefusal(t, plan(t, pairs, "-", "--from", "-"), 2, "--from takes a manifest")
	wantRefusal(t, plan(t, pairs, "-", "--from", ""), 2, "--from takes a manifest")
	wantRefusal(t, plan(t, pairs, "-", "--from", "missing.yaml"), 1, "missing.yaml")
}
