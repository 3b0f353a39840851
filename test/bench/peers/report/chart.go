package report

import (
	"errors"
	"fmt"
	"html"
	"strings"
)

// The chart's geometry, in pixels.
const (
	chartWidth = 720
	margin     = 16
	barLeft    = 180
	longestBar = 420
	barHeight  = 16
	linePitch  = 21
	rowPitch   = 3*linePitch + 14
)

const (
	causewayColor = "#0969da"
	otherColor    = "#8c959f"
)

// Chart draws a pair of bars for each row that has a goal, each pair to its own scale. It has its own
// background, because an image cannot tell the color of the page around it.
func Chart(rows []Row) ([]byte, error) {
	var body strings.Builder
	top := margin
	for _, r := range rows {
		ratio, ok := r.Ratio()
		if !ok || r.Goal == 0 {
			continue
		}
		title := r.Measure
		if r.Unit.Better(0, 1) {
			title += " (less is better)"
		}
		fmt.Fprintf(&body, `<text x="%d" y="%d" font-weight="bold">%s: %.2f×</text>`+"\n", margin, top+13, html.EscapeString(title), ratio)
		ours, theirs := r.Causeway.Median(), r.Other.Median()
		scale := longestBar / max(ours, theirs)
		bar(&body, top+linePitch, "Causeway", causewayColor, ours*scale, r.Unit.Format(ours))
		bar(&body, top+2*linePitch, r.Against, otherColor, theirs*scale, r.Unit.Format(theirs))
		top += rowPitch
	}
	if body.Len() == 0 {
		return nil, errors.New("nothing to draw: no comparison with a peer was measured")
	}
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" role="img" font-family="Helvetica, Arial, sans-serif" font-size="13" fill="#1f2328">
<title>Causeway and its peers</title>
<rect width="%[1]d" height="%[2]d" rx="6" fill="#f6f8fa"/>
%[3]s</svg>
`, chartWidth, top, body.String()), nil
}

func bar(svg *strings.Builder, top int, name, color string, length float64, figure string) {
	baseline := top + barHeight - 3
	fmt.Fprintf(svg, `<text x="%d" y="%d" text-anchor="end">%s</text>`, barLeft-8, baseline, html.EscapeString(name))
	fmt.Fprintf(svg, `<rect x="%d" y="%d" width="%.1f" height="%d" fill="%s"/>`, barLeft, top, length, barHeight, color)
	fmt.Fprintf(svg, `<text x="%.1f" y="%d">%s</text>`+"\n", barLeft+length+8, baseline, figure)
}
