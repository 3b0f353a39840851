package report

import (
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"
)

// wantInPlan looks for a phrase in the explained plan of a spec, wherever its lines break.
func wantInPlan(t *testing.T, format Format, spec, want string) {
	t.Helper()
	out, err := new(script).run(t, &datadriven.TestData{
		Cmd: string(format), CmdArgs: []datadriven.CmdArg{{Key: "updates", Vals: []string{"16"}}}, Input: "spec: " + spec,
	})
	if err != nil || !strings.Contains(strings.Join(strings.Fields(out), " "), want) {
		t.Errorf("want %q, got %v and:\n%s", want, err, out)
	}
}

func TestASuggestionNamesTheCopiesThatItSetsMoving(t *testing.T) {
	wantInPlan(t, JSON, `{replicas: [{name: a, zone: z}, {name: b, zone: z}, {name: c, zone: z}, {name: d}],
		registers: [{name: p, copies: 2, witnesses: [c, d]}, {name: bc, replicas: [b, c]}, {name: cd, replicas: [c, d]}, {name: da, replicas: [d, a]}]}`,
		`"the witnesses must go","the operator then moves copies of p"`)
	wantInPlan(t, JSON, `{replicas: [{name: a, zone: z2}, {name: b, zone: z1}, {name: c, zone: z2}, {name: d, zone: z2}, {name: e, zone: z1}],
		registers: [{name: p, replicas: [b, d]}, {name: q, copies: 2}, {name: r, copies: 4}, {name: s, replicas: [b, c]}]}`,
		`"c must copy and store p","the operator then moves copies of r"`)
}

// Planned as a new store, the edited manifest may have its copies elsewhere, and no fewer counters.
func TestSuggestionsSayThatPlacedCopiesAreTakenToStay(t *testing.T) {
	wantInPlan(t, Table, `{replicas: [{name: a}, {name: b}, {name: c}],
		registers: [{name: p, copies: 2}, {name: ab, replicas: [a, b]}, {name: bc, replicas: [b, c]}]}`,
		"Preview one with --from")
}

// A register that lists its replicas is refused if it keeps its selector.
func TestASuggestionToPinARegisterTakesItsSelectorAway(t *testing.T) {
	wantInPlan(t, JSON, `{replicas: [{name: a, labels: {k: v}}, {name: b, labels: {k: v}}, {name: c}],
		registers: [{name: ab, copies: 2, selector: {matchLabels: {k: v}}}, {name: bc, replicas: [b, c]}, {name: ca, replicas: [c, a]}]}`,
		"ab must list its replicas in place of copies and selector")
}

// Another parent for c would leave 4 counters at most, not 6, but links are not tried.
func TestAPlanWithNoSuggestionSaysWhatWasTried(t *testing.T) {
	wantInPlan(t, Table, `{replicas: [{name: hub}, {name: a}, {name: b}, {name: c}, {name: d}, {name: e}, {name: f}],
		registers: [{name: p, copies: 7}, {name: q, copies: 7}],
		tracking: {mode: Tree, tree: [{replica: a, parent: hub}, {replica: b, parent: hub}, {replica: c, parent: hub}]}}`,
		"no single edit of copies, witnesses or client groups")
}
