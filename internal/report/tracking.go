package report

import (
	"fmt"
	"io"
	"slices"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/explain"
)

// Tracking is a layout's tracking in the resource's words. It is also the "tracking" of the JSON format.
type Tracking struct {
	Mode          v1alpha1.TrackingMode                      `json:"mode"`
	Compression   v1alpha1.Compression                       `json:"compression"`
	MaxLoopLength int                                        `json:"maxLoopLength,omitempty"`
	Witnesses     map[placement.Register][]placement.Replica `json:"witnesses,omitempty"`
	Tree          []placement.TreeLink                       `json:"tree,omitempty"`
	// LongestRoute and Relays follow from the tree.
	LongestRoute []placement.Replica                        `json:"longestRoute,omitempty"`
	Relays       map[placement.Replica][]placement.Register `json:"relays,omitempty"`
}

// newTracking takes a valid layout.
func newTracking(l placement.Layout) Tracking {
	t := Tracking{
		Mode: v1alpha1.TrackingMode(l.Tracking.Mode.String()), Compression: v1alpha1.CompressionNone,
		MaxLoopLength: l.Tracking.MaxLoopLength, Witnesses: l.Tracking.Witnesses, Tree: l.Tracking.Tree,
	}
	if l.Tracking.Compress {
		t.Compression = v1alpha1.CompressionLinear
	}
	if l.Tracking.Mode == placement.Tree {
		relaying := explain.Relay(l)
		t.LongestRoute, t.Relays = relaying.Longest, relaying.Logged
	}
	return t
}

// warnings is never nil.
func warnings(t placement.Tracking) []string {
	if t.MaxLoopLength == 0 {
		return []string{}
	}
	return []string{fmt.Sprintf("maxLoopLength gives up the guarantee of causal order. A caller may see an effect before its cause "+
		"unless one hop is always faster than any path of %d hops.", t.MaxLoopLength)}
}

type setting struct{ name, value string }

// settings has those with one value, always in the same order.
func (t Tracking) settings() []setting {
	longest := "-"
	if t.MaxLoopLength != 0 {
		longest = fmt.Sprint(t.MaxLoopLength)
	}
	return []setting{{"mode", string(t.Mode)}, {"maxLoopLength", longest}, {"compression", string(t.Compression)}}
}

// chosen has the settings that are not at their defaults.
func (t Tracking) chosen() []setting {
	defaults := newTracking(placement.Layout{}).settings()
	return slices.DeleteFunc(t.settings(), func(s setting) bool { return slices.Contains(defaults, s) })
}

func (t Tracking) links() (list []string) {
	for _, link := range t.Tree {
		list = append(list, string(link[0]+"<->"+link[1]))
	}
	return list
}

// writeTracking leaves witnesses to the table of registers.
func writeTracking(table io.Writer, l placement.Layout) {
	t := newTracking(l)
	rows := t.chosen()
	if len(t.Tree) > 0 {
		rows = append(rows, setting{"tree", abridge(t.links(), maxLinksShown)})
	}
	if route := t.LongestRoute; len(route) > 0 {
		rows = append(rows, setting{"longest route", fmt.Sprintf("%s, from %s to %s", counted(len(route)-1, "hop", "hops"), route[0], route[len(route)-1])})
	}
	if len(rows) > 0 {
		fmt.Fprint(table, "\nTRACKING\tVALUE\n")
	}
	for _, row := range rows {
		idle := row.name == "compression" && t.Mode != v1alpha1.TrackingExact
		fmt.Fprintf(table, "%s\t%s%s\n", row.name, row.value, only(idle, " (no effect in this mode)"))
	}
	if len(t.Relays) > 0 {
		fmt.Fprint(table, "\nRELAY\tLOGS VALUES OF REGISTERS THAT IT DOES NOT HOLD\n")
	}
	for _, relay := range keys(t.Relays) {
		fmt.Fprintf(table, "%s\t%s\n", relay, abridge(t.Relays[relay], maxLinksShown))
	}
}
