package picture

import (
	"bytes"
	"fmt"
	"image"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/internal/report/svg"
	"github.com/causeway-kv/causeway/placement"
)

// wantedEdges asks the plan and its layout about each pair of replicas.
func wantedEdges(p placement.Plan, marked placement.Replica) map[placement.Edge]look {
	shares, common, want := placement.NewShareGraph(p.Layout), map[placement.Edge]bool{}, map[placement.Edge]look{}
	for _, holders := range p.Layout.Registers {
		for _, from := range holders {
			for _, to := range holders {
				common[placement.Edge{From: from, To: to}] = from != to
			}
		}
	}
	for _, from := range p.Layout.Replicas {
		for _, to := range p.Layout.Replicas {
			edge := placement.Edge{From: from, To: to}
			switch _, joined := shares.Counter(edge); {
			case joined && (common[edge] || p.Layout.Tracking.Mode == placement.Tree):
				want[edge] = look{bond: direct}
			case joined:
				want[edge] = look{bond: witnessed}
			case common[edge]:
				want[edge] = look{bond: relayed}
			}
		}
	}
	for _, edge := range p.Graphs[marked].Edges {
		want[edge] = look{want[edge].bond, true}
	}
	return want
}

func TestExactlyTheTrackedEdgesAreMarked(t *testing.T) {
	for _, e := range examples() {
		t.Run(e.name, func(t *testing.T) {
			p := plan(t, e.layout)
			for _, marked := range []placement.Replica{e.layout.Replicas[0], e.layout.Replicas[len(e.layout.Replicas)-1]} {
				root := parse(t, Draw("s", p, marked))
				if root.isMatrix() != e.matrix {
					t.Errorf("drawn as a matrix: %t", root.isMatrix())
				}
				if got, want := root.edges(t), wantedEdges(p, marked); !maps.Equal(got, want) {
					t.Errorf("for %s, got %.1000s, want %.1000s", marked, fmt.Sprint(got), fmt.Sprint(want))
				}
				if got := root.all("replica marked"); len(got) != 1 || got[0].Title != string(marked) {
					t.Errorf("for %s, marked %v", marked, got)
				}
				for _, r := range root.all("replica") {
					if want := fmt.Sprintf(" %d ", p.Graphs[placement.Replica(r.Title)].Counters); !strings.Contains(r.text()+" ", want) {
						t.Errorf("%q lacks its%scounters", r.text(), want)
					}
				}
			}
		})
	}
}

func TestThePapersExampleIsMarkedOneWay(t *testing.T) {
	for _, size := range []int{4, maxReplicas + 1} {
		edges := parse(t, Draw("s", plan(t, lopsided(size)), "r0")).edges(t)
		for _, e := range []placement.Edge{{From: "r3", To: "r2"}, {From: "r2", To: "r1"}} {
			if back := edges[placement.Edge{From: e.To, To: e.From}]; edges[e] != (look{direct, true}) || back != (look{direct, false}) {
				t.Errorf("with %d replicas, %v is %v and its reverse %v", size, e, edges[e], back)
			}
		}
	}
}

func TestTheFirstReplicaWithTheMostCountersIsTheDefault(t *testing.T) {
	if got := parse(t, Draw("s", plan(t, lopsided(5)), "")).all("replica marked"); len(got) != 1 || got[0].Title != "r1" {
		t.Errorf("marked %v", got)
	}
}

func TestPicturesAreTidyAndRepeatable(t *testing.T) {
	for _, e := range examples() {
		t.Run(e.name, func(t *testing.T) {
			p := plan(t, e.layout)
			document := Draw("s", p, "")
			if !bytes.Equal(document, Draw("s", p, "")) {
				t.Error("two pictures of one plan differ")
			}
			root := parse(t, document)
			if root.Width > 3000 || root.Height > 3000 || len(document) > 1<<20 {
				t.Errorf("%d by %d pixels in %d bytes", root.Width, root.Height, len(document))
			}
			if e.matrix {
				return
			}
			var taken []image.Rectangle
			for _, g := range slices.Concat(root.all("replica"), root.all("label")) {
				box := g.Boxes[0].box()
				if !box.In(root.box()) || slices.ContainsFunc(taken, box.Overlaps) {
					t.Errorf("%s is off the sheet, or on another box", g.Title)
				}
				taken = append(taken, box)
				for _, edge := range slices.Concat(root.all("tracked"), root.all("untracked")) {
					a := edge.Arrows[0]
					own := g.Class == "label" && strings.HasSuffix(edge.Title, ": "+g.Title)
					if !own && crosses(svg.Segment{From: image.Pt(a.X1, a.Y1), To: image.Pt(a.X2, a.Y2)}, box) {
						t.Errorf("%s crosses %s", edge.Title, g.Title)
					}
				}
			}
		})
	}
}

func TestLabels(t *testing.T) {
	for name, c := range map[string]struct {
		layout placement.Layout
		want   []string
	}{
		"each pair":  {lopsided(4), []string{"x0 x2", "x1", "x2", "x2", "x3"}},
		"many":       {numbered(2, each(5, func(int) []int { return []int{0, 1} })...), []string{"x0 x1 +3 more"}},
		"witness":    {tracked(star(3), placement.Tracking{Witnesses: registers{"x0": {"r2"}}}), []string{"(x0)", "x0", "x1 (x0)"}},
		"too common": {clique(5), nil},
	} {
		var got []string
		for _, label := range parse(t, Draw("s", plan(t, c.layout), "")).all("label") {
			got = append(got, label.text())
		}
		if slices.Sort(got); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestBadgesAreOnTheMembersOfAGroup(t *testing.T) {
	var got []string
	for _, r := range parse(t, Draw("s", plan(t, grouped(clique(4), 2)), "")).all("replica") {
		got = append(got, r.text())
	}
	if want := []string{"r0 4 counters A B", "r1 4 counters A B", "r2 4 counters B", "r3 4 counters"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestCaptionsAppearOnlyWhenTheyApply(t *testing.T) {
	ringWith := func(tracking placement.Tracking) placement.Plan { return plan(t, tracked(ring(8), tracking)) }
	inexact := plan(t, ring(8))
	graph := inexact.Graphs["r3"]
	graph.Exact = false
	inexact.Graphs["r3"] = graph
	vector, tree := ringWith(placement.Tracking{Mode: placement.VectorClock}), ringWith(placement.Tracking{Mode: placement.Tree})
	plain := parse(t, Draw("s", plan(t, ring(8)), "")).text()
	for want, p := range map[string]placement.Plan{
		"tracks 14 of 56 edges with 8 counters, in mode VectorClock": vector,
		"metadata, never values":                                     vector,
		"tracks 4 of 14 edges with 4 counters, in mode Tree":         tree,
		"the tree relays":                                            tree,
		"Warning: loops of more than 4 edges are ignored":            ringWith(placement.Tracking{MaxLoopLength: 4}),
		"(x0) at r4, r5":                                             ringWith(placement.Tracking{Witnesses: registers{"x0": {"r4", "r5"}}}),
		"leave out the counters":                                     ringWith(placement.Tracking{Compress: true}),
		"* Not exact":                                                inexact,
		"“all” is left off the 10 pairs":                             plan(t, clique(5)),
		"There is no room for":                                       plan(t, scattered(1, 10, 60, 2)),
		"client group g0: r0, r1":                                    plan(t, grouped(ring(8), 1)),
		"not shown: g6, g7":                                          plan(t, grouped(ring(8), 8)),
		"no replicas":                                                {},
	} {
		if got := parse(t, Draw("s", p, "")).text(); !strings.Contains(got, want) || strings.Contains(plain, want) {
			t.Errorf("%q should be in %q, and not in %q", want, got, plain)
		}
	}
}

func TestCompressionIsNotedOnlyWhereItHasAnEffect(t *testing.T) {
	for _, mode := range []placement.Mode{placement.VectorClock, placement.Tree} {
		l := ring(8)
		l.Tracking = placement.Tracking{Mode: mode, Compress: true}.Fit(l, nil)
		if got := parse(t, Draw("s", plan(t, l), "")).text(); strings.Contains(got, "leave out the counters") {
			t.Errorf("%s: got %q", mode, got)
		}
	}
}
