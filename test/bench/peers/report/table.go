package report

import (
	"fmt"
	"strings"
)

// Row is one measure. Either of its samples may be empty.
type Row struct {
	Measure  string
	Unit     Unit
	Causeway Sample
	// Against names what Other was measured on.
	Against string
	Other   Sample
	// Goal is the worst ratio that is good enough, or zero for none.
	Goal float64
}

// Ratio is Causeway's median over the other's, if the row has both.
func (r Row) Ratio() (ratio float64, ok bool) {
	if len(r.Causeway) == 0 || len(r.Other) == 0 {
		return 0, false
	}
	return r.Causeway.Median() / r.Other.Median(), true
}

// Table is the rows in Markdown.
func Table(rows []Row) string {
	var text strings.Builder
	text.WriteString("| measure | Causeway | against | its figure | ratio | goal |\n|---|--:|---|--:|--:|---|\n")
	for _, r := range rows {
		var times, verdict string
		if ratio, ok := r.Ratio(); ok {
			times, verdict = fmt.Sprintf("%.2f×", ratio), r.verdict(ratio)
		}
		fmt.Fprintf(&text, "| %s | %s | %s | %s | %s | %s |\n", r.Measure, r.Unit.summary(r.Causeway), r.Against, r.Unit.summary(r.Other), times, verdict)
	}
	return text.String()
}

func (r Row) verdict(ratio float64) string {
	if r.Goal == 0 {
		return ""
	}
	bound, outcome := "≥", "met"
	if r.Unit.Better(0, 1) {
		bound = "≤"
	}
	if r.Unit.Better(r.Goal, ratio) {
		outcome = "**missed**"
	}
	return fmt.Sprintf("%s %g×: %s", bound, r.Goal, outcome)
}
