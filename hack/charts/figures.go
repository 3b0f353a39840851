package main

import (
	"fmt"
	"math/big"

	"github.com/causeway-kv/causeway/internal/report/svg"
)

// Each pen differs in more than its color.
var pens = [...]svg.Pen{
	{Color: svg.Orange, Width: 2, Dash: svg.Dashed},
	{Color: svg.Blue, Width: 3},
	{Color: svg.Green, Width: 2},
}

func (c comparison) curve(s sweep, fixed int, value func(result) *big.Rat) (points []point) {
	for _, varied := range variedSizes {
		points = append(points, point{varied, value(c.results[s.shape(varied, fixed)])})
	}
	return points
}

func (c comparison) sizeChart(s sweep) chart {
	ch := chart{
		title: fmt.Sprintf("Mean timestamp size against %s size (less is better)", s.varied),
		names: []string{"edges, Hélary and Milani", "edges, timestamp graph", "Causeway's counters"},
	}
	for _, fixed := range fixedSizes {
		ch.panels = append(ch.panels, panel{
			title: fmt.Sprintf("%s size %d", s.fixed, fixed), axis: s.varied + " size",
			curves: [][]point{
				c.curve(s, fixed, func(r result) *big.Rat { return r.hoops }),
				c.curve(s, fixed, func(r result) *big.Rat { return r.edges }),
				c.curve(s, fixed, func(r result) *big.Rat { return r.counters }),
			},
		})
	}
	return ch
}

func (c comparison) ratioChart() chart {
	ch := chart{title: "Timestamp graph's edges over Hélary and Milani's (less is better)", places: 2}
	for _, fixed := range fixedSizes {
		ch.names = append(ch.names, fmt.Sprint("the other size is ", fixed))
	}
	largest := fixedSizes[len(fixedSizes)-1]
	for _, s := range []sweep{byRing, byClique} {
		p := panel{
			title: fmt.Sprintf("for each %s size", s.fixed), axis: s.varied + " size",
			callouts: []point{{largest, c.results[shape{largest, largest}].ratio()}},
		}
		for _, fixed := range fixedSizes {
			p.curves = append(p.curves, c.curve(s, fixed, result.ratio))
		}
		ch.panels = append(ch.panels, p)
	}
	return ch
}
