package picture

import (
	"encoding/xml"
	"fmt"
	"image"
	"slices"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/internal/report/svg"
	"github.com/causeway-kv/causeway/placement"
)

// This file reads a picture as a person would, from where its shapes are and what color they have.

type shape struct {
	X      int       `xml:"x,attr"`
	Y      int       `xml:"y,attr"`
	Width  int       `xml:"width,attr"`
	Height int       `xml:"height,attr"`
	X1     int       `xml:"x1,attr"`
	Y1     int       `xml:"y1,attr"`
	X2     int       `xml:"x2,attr"`
	Y2     int       `xml:"y2,attr"`
	Points string    `xml:"points,attr"`
	Path   string    `xml:"d,attr"`
	Fill   svg.Color `xml:"fill,attr"`
	Stroke svg.Color `xml:"stroke,attr"`
	Dash   svg.Dash  `xml:"stroke-dasharray,attr"`
	Head   string    `xml:"marker-end,attr"`
	Text   string    `xml:",chardata"`
}

func (s shape) box() image.Rectangle { return image.Rect(s.X, s.Y, s.X+s.Width, s.Y+s.Height) }

type element struct {
	shape
	Class  string    `xml:"class,attr"`
	Title  string    `xml:"title"`
	Groups []element `xml:"g"`
	Boxes  []shape   `xml:"rect"`
	Arrows []shape   `xml:"line"`
	Lines  []shape   `xml:"polyline"`
	Paths  []shape   `xml:"path"`
	Texts  []shape   `xml:"text"`
}

func parse(t *testing.T, document []byte) (root element) {
	t.Helper()
	if err := xml.Unmarshal(document, &root); err != nil {
		t.Fatal(err)
	}
	return root
}

func (e element) all(class string) []element {
	return slices.DeleteFunc(slices.Clone(e.Groups), func(g element) bool { return !strings.HasPrefix(g.Class, class) })
}

// text joins the lines that are outside any group within e.
func (e element) text() string {
	var lines []string
	for _, line := range e.Texts {
		lines = append(lines, strings.TrimSpace(line.Text))
	}
	return strings.Join(lines, " ")
}

func (e element) isMatrix() bool { return len(e.Paths) > 0 }

// edges returns what joins each replica to each other.
func (e element) edges(t *testing.T) map[placement.Edge]look {
	t.Helper()
	if e.isMatrix() {
		return e.squares(t)
	}
	replicas := e.all("replica")
	at := func(p image.Point) placement.Replica {
		i := slices.IndexFunc(replicas, func(r element) bool { return p.In(r.Boxes[0].box().Inset(-14)) })
		if i < 0 {
			t.Fatalf("a line ends at %v, where there is no replica", p)
		}
		return placement.Replica(replicas[i].Title)
	}
	edges := map[placement.Edge]look{}
	for _, g := range e.Groups {
		for _, arrow := range g.Arrows {
			if arrow.Head == "" {
				t.Errorf("%s has no head", g.Title)
			}
			l := look{bond: direct, tracked: arrow.Stroke == svg.Blue}
			if arrow.Dash != svg.Solid {
				l.bond = witnessed
			}
			edges[placement.Edge{From: at(image.Pt(arrow.X1, arrow.Y1)), To: at(image.Pt(arrow.X2, arrow.Y2))}] = l
		}
		for _, line := range g.Lines {
			var a, b image.Point
			if _, err := fmt.Sscanf(line.Points, "%d,%d %d,%d", &a.X, &a.Y, &b.X, &b.Y); err != nil {
				t.Fatal(err)
			}
			edges[placement.Edge{From: at(a), To: at(b)}] = look{bond: relayed}
			edges[placement.Edge{From: at(b), To: at(a)}] = look{bond: relayed}
		}
	}
	return edges
}

func (e element) squares(t *testing.T) map[placement.Edge]look {
	t.Helper()
	byColor := map[svg.Color]look{}
	for l, color := range cellColors {
		byColor[color] = l
	}
	replicas, edges := e.all("replica"), map[placement.Edge]look{}
	for _, g := range e.Groups {
		for _, path := range g.Paths {
			for _, run := range strings.Split(path.Path, "M")[1:] {
				var left, right, y int
				if _, err := fmt.Sscanf(run, "%d %dL%d", &left, &y, &right); err != nil {
					t.Fatal(err)
				}
				// A name's baseline is a little below the middle of its row.
				row := replicas[slices.IndexFunc(replicas, func(r element) bool { return r.Texts[0].Y > y })].Texts[0]
				for i := range replicas {
					if column := &replicas[i].Texts[1]; left < column.X && column.X < right {
						edges[placement.Edge{From: placement.Replica(row.Text), To: placement.Replica(column.Text)}] = byColor[path.Stroke]
					}
				}
			}
		}
	}
	return edges
}
