package report

import (
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/explain"
)

// A store that is large enough to reach these limits takes seconds, so the results are given here.
func TestASearchThatRanOutSaysSo(t *testing.T) {
	plan, err := placement.Compute(placement.Layout{Replicas: []placement.Replica{"a"}})
	if err != nil {
		t.Fatal(err)
	}
	e := &explanation{
		replicas: map[placement.Replica]*alternatives{"a": {Hoops: explain.HoopCount{Edges: 7}}},
		advice:   advice{Tried: 3},
	}
	var out strings.Builder
	writeAlternatives(&out, plan, e)
	writeSuggestions(&out, e)
	for _, reason := range []explain.Reason{explain.Unneeded, explain.Undecided} {
		answer{Question{"a", "b", "c"}, explain.Answer{Tracked: true, Reason: reason}}.write(&out, placement.Tracking{})
	}
	got := strings.Join(strings.Fields(out.String()), " ")
	for _, want := range []string{
		"a 0 ? 0 7+ ", "? is unknown, and + means that many or more",
		"No edit that was tried would shrink timestamps. The search for edits reached its limit after 3 trials",
		"a tracks b->c. No loop forces it.", "a tracks b->c. The search for a loop that forces it reached its limit",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in %s", want, got)
		}
	}
}
