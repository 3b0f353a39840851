package report

import (
	"encoding/json"
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/causeway-kv/causeway/placement"
)

// TestFormats reads a layout as JSON and then shows it. Rewrite the file with -rewrite.
func TestFormats(t *testing.T) {
	var plan placement.Plan
	datadriven.RunTest(t, "testdata/formats", func(t *testing.T, d *datadriven.TestData) string {
		if d.Cmd == "layout" {
			var layout placement.Layout
			err := json.Unmarshal([]byte(d.Input), &layout)
			if err == nil {
				plan, err = placement.Compute(layout)
			}
			if err != nil {
				t.Fatal(err)
			}
			var name string
			if d.MaybeScanArgs(t, "inexact", &name) {
				graph := plan.Graphs[placement.Replica(name)]
				graph.Exact = false
				plan.Graphs[graph.Replica] = graph
			}
			return ""
		}
		var (
			format Format
			out    strings.Builder
		)
		if err := format.Set(d.Cmd); err != nil {
			return err.Error()
		}
		if err := format.Write(&out, Report{Store: "example", Plan: plan}); err != nil {
			t.Fatal(err)
		}
		if format == JSON && !json.Valid([]byte(out.String())) {
			t.Errorf("not JSON: %s", &out)
		}
		return out.String()
	})
}

type closedFile struct{}

func (closedFile) Write([]byte) (int, error) { return 0, os.ErrClosed }

func TestAFailedWriteIsAnError(t *testing.T) {
	for _, format := range Formats() {
		if err := format.Write(closedFile{}, Report{}); !errors.Is(err, os.ErrClosed) {
			t.Errorf("%s: got %v", format, err)
		}
	}
}
