package report

import (
	"cmp"
	"encoding/json"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/manifest"
	"github.com/causeway-kv/causeway/placement/explain"
)

// TestManifests shows the manifest that each command gives, as an edit of the last that "from" gave unless
// there is none or the command says "new". With updates=N it explains the plan, and with why=A:B:C it answers
// that. A command without a manifest takes the last one again. Manifests start at their spec. Rewrite the
// files with -rewrite.
func TestManifests(t *testing.T) {
	for _, file := range []string{"changes", "tracking", "explanations", "why"} {
		t.Run(file, func(t *testing.T) {
			var s script
			datadriven.RunTest(t, "testdata/"+file, func(t *testing.T, d *datadriven.TestData) string {
				out, err := s.run(t, d)
				if err != nil {
					return err.Error()
				}
				if Format(d.Cmd) == JSON && (!json.Valid([]byte(out)) || strings.Contains(out, "null")) {
					t.Errorf("not JSON, or has a null: %s", out)
				}
				return out
			})
		})
	}
}

type script struct {
	old   *v1alpha1.CausalStore
	input string
}

func (s *script) run(t *testing.T, d *datadriven.TestData) (string, error) {
	name, why, updates := "shop", "", int64(0)
	d.MaybeScanArgs(t, "name", &name)
	d.MaybeScanArgs(t, "why", &why)
	d.MaybeScanArgs(t, "updates", &updates)
	s.input = cmp.Or(d.Input, s.input)
	text := "{apiVersion: causeway.dev/v1alpha1, kind: CausalStore, metadata: {name: " + name + "},\n" + s.input + "}"
	store, err := manifest.LoadWithPlacement("-", strings.NewReader(text), "")
	if err != nil {
		return "", err
	}
	if d.Cmd == "from" {
		s.old = store
		return "", nil
	}
	r, err := New(store)
	if s.old != nil && !d.HasArg("new") {
		r, err = Compare(s.old, store)
	}
	if err != nil {
		return "", err
	}
	if updates > 0 {
		r.Explain(explain.Updates(updates))
	}
	var (
		out      strings.Builder
		format   = Format(d.Cmd)
		question Question
	)
	if why == "" {
		err = format.Write(&out, r)
	} else if err = question.Set(why); err == nil {
		err = format.Answer(&out, r, question)
	}
	return out.String(), err
}
