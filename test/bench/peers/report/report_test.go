package report_test

import (
	"encoding/xml"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/causeway-kv/causeway/test/bench/peers/report"
)

var rows = []report.Row{
	{Measure: "writes", Unit: report.PerSecond, Causeway: report.Sample{1_200_000, 800, 8000}, Against: "a & b", Other: report.Sample{1000}, Goal: 8},
	{Measure: "reads", Unit: report.PerSecond, Causeway: report.Sample{50}, Against: "b", Other: report.Sample{100}, Goal: 0.9},
	{Measure: "quick", Unit: report.Milliseconds, Causeway: report.Sample{0.5}, Against: "c", Other: report.Sample{2}, Goal: 0.5},
	{Measure: "slow", Unit: report.Milliseconds, Causeway: report.Sample{3}, Against: "c", Other: report.Sample{2}, Goal: 0.5},
	{Measure: "no goal", Unit: report.PerSecond, Causeway: report.Sample{3}, Against: "d", Other: report.Sample{4}},
	{Measure: "alone", Unit: report.PerSecond, Causeway: report.Sample{40, 10, 20, 100}},
}

func TestTableHasMediansRangesAndVerdicts(t *testing.T) {
	want := `| measure | Causeway | against | its figure | ratio | goal |
|---|--:|---|--:|--:|---|
| writes | 8,000/s (800–1,200,000) | a & b | 1,000/s | 8.00× | ≥ 8×: met |
| reads | 50/s | b | 100/s | 0.50× | ≥ 0.9×: **missed** |
| quick | 0.50 ms | c | 2.00 ms | 0.25× | ≤ 0.5×: met |
| slow | 3.00 ms | c | 2.00 ms | 1.50× | ≤ 0.5×: **missed** |
| no goal | 3/s | d | 4/s | 0.75× |  |
| alone | 30/s (10–100) |  |  |  |  |
`
	if diff := cmp.Diff(want, report.Table(rows)); diff != "" {
		t.Error(diff)
	}
}

func TestChartDrawsRowsWithGoalsInProportion(t *testing.T) {
	svg, err := report.Chart(rows)
	if err != nil {
		t.Fatal(err)
	}
	var chart struct {
		Texts []string `xml:"text"`
		Rects []struct {
			Width float64 `xml:"width,attr"`
		} `xml:"rect"`
	}
	if err := xml.Unmarshal(svg, &chart); err != nil {
		t.Fatal(err)
	}
	var ratios []float64
	for pair := range slices.Chunk(chart.Rects[1:], 2) {
		ratios = append(ratios, pair[0].Width/pair[1].Width)
	}
	if diff := cmp.Diff([]float64{8, 0.5, 0.25, 1.5}, ratios); diff != "" {
		t.Error(diff)
	}
	for _, want := range []string{"a & b", "8,000/s", "quick (less is better): 0.25×"} {
		if !slices.Contains(chart.Texts, want) {
			t.Errorf("the chart says %q, want %q too", chart.Texts, want)
		}
	}
}

func TestChartNeedsAComparison(t *testing.T) {
	if svg, err := report.Chart(rows[4:]); err == nil {
		t.Errorf("rows without goals were drawn:\n%s", svg)
	}
}
