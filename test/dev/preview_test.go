package dev_test

import (
	"encoding/json"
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

func TestAPreviewIsWhatTheEditThenDoes(t *testing.T) {
	t.Parallel()
	s := devstore.Start(t, pairs)
	awaitServing(t, s)
	edited := strings.Replace(pairs, "{name: b}", "{name: b}, {name: c}", 1)
	old := filepath.Join(t.TempDir(), "old.yaml")
	if err := os.WriteFile(old, []byte(pairs+"status: "+strings.Join(strings.Fields(s.Run("status", "-o", "json").Stdout), " ")), 0o600); err != nil {
		t.Fatal(err)
	}
	result := plan(t, edited, "-", "--from", old, "-o", "json")
	var preview struct {
		Placement map[string][]string
		Changes   struct {
			From       string
			CopiesMade int
		}
	}
	if err := json.Unmarshal([]byte(result.Stdout), &preview); err != nil || preview.Changes.From != "status" || preview.Changes.CopiesMade != 2 {
		t.Fatalf("%v in %+v", err, result)
	}

	s.Edit(edited)
	devstore.Eventually(t, func() error {
		if running := status(t, s); running.Rebalance != nil || fmt.Sprint(running.Placement) != fmt.Sprint(preview.Placement) {
			return fmt.Errorf("the preview has %v, and the store %+v", preview.Placement, running)
		}
		return nil
	})
}

func TestAPreviewNeedsTwoManifests(t *testing.T) {
	t.Parallel()
	wantRefusal(t, plan(t, pairs, "-", "--from", "-"), 2, "--from takes a manifest")
	wantRefusal(t, plan(t, pairs, "-", "--from", ""), 2, "--from takes a manifest")
	wantRefusal(t, plan(t, pairs, "-", "--from", "missing.yaml"), 1, "missing.yaml")
}
