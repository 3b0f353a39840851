package report

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/placement"
)

// drawNamed uses a name everywhere that one is shown, and returns the picture's markup and its text.
func drawNamed(t *testing.T, name string, size int) (markup, texts []string) {
	t.Helper()
	layout := placement.Layout{}
	for n := range size {
		layout.Replicas = append(layout.Replicas, placement.Replica(fmt.Sprint(name, n)))
	}
	type list = []placement.Replica
	register := placement.Register(name)
	layout.Registers = map[placement.Register]list{register: layout.Replicas[:2]}
	layout.Groups = map[placement.Group]list{placement.Group(name): layout.Replicas[:2]}
	layout.Tracking.Witnesses = map[placement.Register]list{register: layout.Replicas[2:3]}
	plan, err := placement.Compute(layout)
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	format := SVG
	if err := format.Write(&out, Report{Store: name, Plan: plan}); err != nil {
		t.Fatal(err)
	}
	for decoder := xml.NewDecoder(&out); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			slices.Sort(markup)
			return slices.Compact(markup), texts
		} else if err != nil {
			t.Fatalf("%q: %v", name, err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			markup = append(markup, token.Name.Local)
			for _, attribute := range token.Attr {
				markup = append(markup, token.Name.Local+" "+attribute.Name.Local)
			}
		case xml.CharData:
			texts = append(texts, string(token))
		case xml.Comment, xml.Directive, xml.ProcInst:
			markup = append(markup, fmt.Sprintf("%T", token))
		}
	}
}

func TestAwkwardNamesStayText(t *testing.T) {
	// The larger store is drawn as a matrix.
	for _, size := range []int{3, 70} {
		plain, _ := drawNamed(t, "plain", size)
		for name, shown := range map[string]string{
			"<script>x</script>": "<script>x</script>",
			"a&b&amp;":           "a&b&amp;",
			`" onload='x'`:       `" onload='x'`,
			"]]><!--":            "]]><!--",
			"%s%[9]d":            "%s%[9]d",
			"a\x00\x1b\nb":       "a\ufffd\ufffd\ufffdb",
			"a\xff\xc0b":         "a\ufffd\ufffdb",
			"a\u202e\uffffb":     "a\ufffd\ufffdb",
		} {
			markup, texts := drawNamed(t, name, size)
			if !slices.Equal(markup, plain) {
				t.Errorf("%q: the markup is %q, and with a plain name %q", name, markup, plain)
			}
			for _, want := range []string{"Share graph of " + shown, shown + "1"} {
				if !slices.Contains(texts, want) {
					t.Errorf("%q: no text is %q", name, want)
				}
			}
		}
	}
}

func TestMark(t *testing.T) {
	// A loss can leave a register or a group with nobody.
	plan, err := compute(placement.Layout{
		Replicas:  []placement.Replica{"eu", "us"},
		Registers: map[placement.Register][]placement.Replica{"lost": nil, "orders": {"eu", "us"}},
		Groups:    map[placement.Group][]placement.Replica{"web": nil},
	})
	if err != nil {
		t.Fatal(err)
	}
	r, format := Report{Store: "shop", Plan: plan}, SVG
	if err := r.Mark("ue"); fmt.Sprint(err) != `replica "ue" is not among the replicas of store "shop" (eu, us)` {
		t.Errorf("got %v", err)
	}
	var out strings.Builder
	if err := errors.Join(r.Mark("us"), format.Write(&out, r)); err != nil || !strings.Contains(out.String(), "Replica us tracks 2 of 2 edges") {
		t.Errorf("got %v and %s", err, &out)
	}
}
