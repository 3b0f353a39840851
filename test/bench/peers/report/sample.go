// Package report turns a comparison's measurements into a Markdown table and an SVG chart.
package report

import (
	"fmt"
	"slices"
	"strconv"
)

// Sample has one figure for each round.
type Sample []float64

// Median needs at least one figure.
func (s Sample) Median() float64 {
	sorted := slices.Sorted(slices.Values(s))
	return (sorted[(len(s)-1)/2] + sorted[len(s)/2]) / 2
}

// Unit is what figures count. Its text follows a number.
type Unit string

const (
	PerSecond    Unit = "/s"
	Milliseconds Unit = " ms"
)

// Better reports whether a is a better figure than b.
func (u Unit) Better(a, b float64) bool {
	if u == Milliseconds {
		return a < b
	}
	return a > b
}

// Format writes a figure with its unit.
func (u Unit) Format(figure float64) string { return u.number(figure) + string(u) }

func (u Unit) number(figure float64) string {
	if u == Milliseconds {
		return strconv.FormatFloat(figure, 'f', 2, 64)
	}
	digits := strconv.FormatFloat(figure, 'f', 0, 64)
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

// summary is the median and, if there were several rounds, their range.
func (u Unit) summary(s Sample) string {
	switch len(s) {
	case 0:
		return ""
	case 1:
		return u.Format(s[0])
	}
	return fmt.Sprintf("%s (%s–%s)", u.Format(s.Median()), u.number(slices.Min(s)), u.number(slices.Max(s)))
}
