// Command charts redoes the paper's numerical comparison with the real planner. It writes the charts and
// the table of docs/comparison.md, and the picture of docs/pictures.md. Run it at the repository's root.
package main

import (
	"bytes"
	"fmt"
	"os"

	"github.com/causeway-kv/causeway/internal/manifest"
	"github.com/causeway-kv/causeway/internal/report"
	"github.com/causeway-kv/causeway/placement"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "charts:", err)
		os.Exit(1)
	}
}

const pagePath = "docs/comparison.md"

func run() error {
	page, err := os.ReadFile(pagePath)
	if err != nil {
		return fmt.Errorf("%w: run make charts at the repository's root", err)
	}
	results, err := measureAll()
	if err != nil {
		return err
	}
	if page, err = replaceTable(page, results.table()); err != nil {
		return fmt.Errorf("%s: %w", pagePath, err)
	}
	plan, err := drawSample("config/samples/paper.yaml", "r1")
	if err != nil {
		return err
	}
	for path, content := range map[string][]byte{
		pagePath:                     page,
		"docs/comparison-ring.svg":   results.sizeChart(byRing).draw(),
		"docs/comparison-clique.svg": results.sizeChart(byClique).draw(),
		"docs/comparison-ratio.svg":  results.ratioChart().draw(),
		"docs/plan.svg":              plan,
	} {
		if err := os.WriteFile(path, content, 0o644); err != nil { //nolint:gosec // Part of the docs.
			return err
		}
	}
	return nil
}

// drawSample returns what causeway plan prints with -o svg.
func drawSample(path string, marked placement.Replica) ([]byte, error) {
	store, err := manifest.Load(path, nil, "")
	if err != nil {
		return nil, err
	}
	r, err := report.New(store)
	if err != nil {
		return nil, err
	}
	if err := r.Mark(marked); err != nil {
		return nil, err
	}
	var out bytes.Buffer
	format := report.SVG
	err = format.Write(&out, r)
	return out.Bytes(), err
}
