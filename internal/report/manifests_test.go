package report

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/manifest"
)

// TestChanges reads a manifest with "from", and shows the edit to it that each later command gives.
// Manifests start at their spec. Rewrite the file with -rewrite.
func TestChanges(t *testing.T) {
	var old *v1alpha1.CausalStore
	datadriven.RunTest(t, "testdata/changes", func(t *testing.T, d *datadriven.TestData) string {
		name := "shop"
		d.MaybeScanArgs(t, "name", &name)
		text := "{apiVersion: causeway.dev/v1alpha1, kind: CausalStore, metadata: {name: " + name + "},\n" + d.Input + "}"
		store, err := manifest.LoadWithPlacement("-", strings.NewReader(text), "")
		if err != nil {
			return err.Error()
		}
		if d.Cmd == "from" {
			old = store
			return ""
		}
		r, err := Compare(old, store)
		if d.HasArg("new") {
			r, err = New(store)
		}
		if err != nil {
			return err.Error()
		}
		var out strings.Builder
		if err := new(Format(d.Cmd)).Write(&out, r); err != nil {
			t.Fatal(err)
		}
		if Format(d.Cmd) == JSON && (!json.Valid([]byte(out.String())) || strings.Contains(out.String(), "null")) {
			t.Errorf("not JSON, or has a null: %s", &out)
		}
		return out.String()
	})
}
