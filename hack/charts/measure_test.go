package main

import (
	"bytes"
	"math/big"
	"testing"
)

// The formulas are those of the paper's section "Numerical Results", for a clique of x and rings of y.
func TestEveryPointIsThePapers(t *testing.T) {
	c, err := measureAll()
	if err != nil {
		t.Fatal(err)
	}
	for s, r := range c.results {
		x, y := int64(s.clique), int64(s.ring)
		edges := new(big.Rat).Add(big.NewRat(2*(x+y-2), 1), big.NewRat(2*(x*x-3*x+2), y))
		hoops := big.NewRat(x*x-2*x+x*y, 1)
		if r.edges.Cmp(edges) != 0 || r.hoops.Cmp(hoops) != 0 {
			t.Errorf("%+v: %s edges against %s, and the paper has %s against %s", s, decimal(r.edges), decimal(r.hoops), decimal(edges), decimal(hoops))
		}
	}
	for s, single := range c.single {
		if both := c.results[s]; single.edges.Cmp(both.edges) != 0 || single.hoops.Cmp(both.hoops) >= 0 {
			t.Errorf("%+v: with one register %+v, and with two %+v: want the same edges and fewer hoops", s, single, both)
		}
	}
	if chart := c.ratioChart().draw(); !bytes.Contains(chart, []byte(">0.18<")) {
		t.Errorf("the chart does not give the ratio 0.18 for a clique and rings of 16:\n%s", chart)
	}
}

func TestOnlyTheTableOfThePageIsReplaced(t *testing.T) {
	page, err := replaceTable([]byte("before\n"+tableStart+"old\n"+tableEnd+"after\n"), []byte("new\n"))
	if want := "before\n" + tableStart + "new\n" + tableEnd + "after\n"; err != nil || string(page) != want {
		t.Errorf("got %q, %v, want %q", page, err, want)
	}
	if page, err := replaceTable([]byte(tableStart+"no end\n"), nil); err == nil {
		t.Errorf("a page whose table has no end became %q", page)
	}
}
