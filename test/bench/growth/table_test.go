//go:build linux

package growth_test

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// table is a Markdown table with a row for each figure and a column for each size.
type table struct {
	corner           string
	headings, labels []string
	cells            map[cell]string
}

type cell struct{ heading, label string }

func newTable(corner string) *table { return &table{corner: corner, cells: map[cell]string{}} }

// column takes figures for both the table and a benchmark's metrics.
type column struct {
	table               *table
	b                   *testing.B
	heading, unitPrefix string
}

func (t *table) column(b *testing.B, heading, unitPrefix string) column {
	t.headings = append(t.headings, heading)
	return column{t, b, heading, unitPrefix}
}

// add takes one value, or one for each replica. The table shows them all, and the metric the largest.
func (c column) add(label, unit string, values ...float64) {
	c.b.ReportMetric(slices.Max(values), c.unitPrefix+unit)
	if !slices.Contains(c.table.labels, label) {
		c.table.labels = append(c.table.labels, label)
	}
	var texts []string
	for _, value := range values {
		texts = append(texts, figure(value))
	}
	c.table.cells[cell{c.heading, label}] = strings.Join(texts, " / ")
}

func (t *table) print() {
	if len(t.labels) == 0 {
		return
	}
	fmt.Printf("\n| %s | %s |\n|---|%s\n", t.corner, strings.Join(t.headings, " | "), strings.Repeat("--:|", len(t.headings)))
	for _, label := range t.labels {
		fmt.Printf("| %s |", label)
		for _, heading := range t.headings {
			fmt.Printf(" %s |", t.cells[cell{heading, label}])
		}
		fmt.Println()
	}
	fmt.Println()
}

func figure(value float64) string {
	if value < 10 {
		return strconv.FormatFloat(value, 'f', 2, 64)
	}
	return thousands(int(math.Round(value)))
}

func thousands(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", thousands(n/1000), n%1000)
}
