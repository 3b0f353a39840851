package dev_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/test/devstore"
)

func plan(t *testing.T, stdin string, args ...string) devstore.Result {
	t.Helper()
	return devstore.Command{Args: append([]string{"plan"}, args...), Stdin: stdin}.Run(t)
}

func TestPlanShowsWhatDevRuns(t *testing.T) {
	t.Parallel()
	s := devstore.Start(t, strings.Replace(triangle, "replicas: [a, b]", "copies: 2", 1))
	result := plan(t, "", s.File, "-o", "json")
	var planned struct {
		Placement map[string][]string
		Replicas  []struct{ Counters int32 }
	}
	if err := json.Unmarshal([]byte(result.Stdout), &planned); err != nil || len(planned.Placement["ab"]) != 2 {
		t.Fatalf("%v in %+v", err, result)
	}
	running := status(t, s)
	if fmt.Sprint(planned.Placement) != fmt.Sprint(running.Placement) {
		t.Errorf("plan has %v, and dev %v", planned.Placement, running.Placement)
	}
	for i, row := range running.Replicas {
		if planned.Replicas[i].Counters != row.Counters {
			t.Errorf("plan has %+v, and dev %+v", planned.Replicas[i], row)
		}
	}
}

func TestPlanArguments(t *testing.T) {
	t.Parallel()
	bundle := triangle + "---\n" + single
	if result := plan(t, bundle, "-", "--name", "single"); result.Code != 0 || !strings.HasPrefix(result.Stdout, `Store "single"`) {
		t.Errorf("got %+v", result)
	}
	wantRefusal(t, plan(t, bundle, "-"), 1, "single", "triangle")
	wantRefusal(t, plan(t, single, "-", "-o", "png"), 2, `"png"`, "the formats are dot, json, svg, table")
	if result := plan(t, triangle, "-", "-o", "svg", "--replica", "c"); result.Code != 0 || !strings.Contains(result.Stdout, "Replica c tracks") {
		t.Errorf("got %+v", result)
	}
	wantRefusal(t, plan(t, triangle, "-", "-o", "svg", "--replica", "d"), 1, `replica "d"`, "(a, b, c)")
	wantRefusal(t, plan(t, triangle, "-", "--replica", "a"), 2, "--replica needs -o svg")
	wantRefusal(t, plan(t, ""), 2, "one manifest")
	wantRefusal(t, plan(t, "", "missing.yaml"), 1, "missing.yaml")
}
