package dev_test

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/test/devstore"
)

func plan(t *testing.T, stdin string, args ...string) devstore.Result {
	t.Helper()
	return devstore.Command{Args: append([]string{"plan"}, args...), Stdin: stdin}.Run(t)
}

// planned is part of what -o json prints.
type planned struct {
	Placement map[string][]string
	Replicas  []struct {
		Name           string
		Edges          [][2]string
		Counters, Rank int32
		LowerBound     struct{ Bits, ConflictGraphBits int }
	}
	Advice struct {
		Complete    bool
		Suggestions []struct {
			Mode string
			Cost struct{ MostCounters int32 }
		}
	}
	Changes struct {
		From       string
		CopiesMade int
		Tracking   *struct{ Before, After struct{ Mode string } }
	}
}

func planJSON(t *testing.T, stdin string, args ...string) (p planned) {
	t.Helper()
	result := plan(t, stdin, append(args, "-o", "json")...)
	if err := json.Unmarshal([]byte(result.Stdout), &p); err != nil {
		t.Fatalf("%v in %+v", err, result)
	}
	return p
}

// ringOf ends in the spec, so that a line can be added to that.
func ringOf(size int) string {
	var replicas, registers []string
	for n := range size {
		replicas = append(replicas, fmt.Sprintf("{name: r%d}", n))
		registers = append(registers, fmt.Sprintf("{name: x%d, replicas: [r%[1]d, r%d]}", n, (n+1)%size))
	}
	return fmt.Sprintf("apiVersion: causeway.dev/v1alpha1\nkind: CausalStore\nmetadata: {name: ring}\nspec:\n  replicas: [%s]\n  registers: [%s]\n",
		strings.Join(replicas, ", "), strings.Join(registers, ", "))
}

func TestPlanShowsWhatDevRuns(t *testing.T) {
	t.Parallel()
	for _, tracking := range []string{"mode: Exact", "mode: VectorClock", "mode: Tree", "maxLoopLength: 2, acceptCausalViolations: true"} {
		t.Run(tracking, func(t *testing.T) {
			s := devstore.Start(t, strings.Replace(ringOf(3), "replicas: [r0, r1]", "copies: 2", 1)+"  tracking: {"+tracking+"}\n")
			p, running := planJSON(t, "", s.File), status(t, s)
			if len(p.Placement["x0"]) != 2 || fmt.Sprint(p.Placement) != fmt.Sprint(running.Placement) {
				t.Errorf("plan has %v, and dev %v", p.Placement, running.Placement)
			}
			for i, row := range running.Replicas {
				if p.Replicas[i].Counters != row.Counters {
					t.Errorf("plan has %+v, and dev %+v", p.Replicas[i], row)
				}
			}
		})
	}
}

func TestEverySampleHasAPlan(t *testing.T) {
	t.Parallel()
	samples, err := filepath.Glob("../../config/samples/*.yaml")
	if err != nil || len(samples) == 0 {
		t.Fatalf("got %v and %v", samples, err)
	}
	for _, sample := range samples {
		for format, want := range map[string]string{"table": "LOWER BOUND", "dot": " -- ", "svg": "</svg>"} {
			if result := plan(t, "", sample, "-o", format); result.Code != 0 || !strings.Contains(result.Stdout, want) {
				t.Errorf("%s as %s: got %+v", sample, format, result)
			}
		}
		p := planJSON(t, "", sample)
		first := p.Replicas[0]
		if !p.Advice.Complete || first.Rank < 1 || first.Rank > first.Counters {
			t.Errorf("%s: got %+v", sample, p)
		}
		edge := first.Edges[len(first.Edges)-1]
		result := plan(t, "", sample, "--why", first.Name+":"+edge[0]+":"+edge[1])
		if !strings.HasPrefix(result.Stdout, first.Name+" tracks "+edge[0]+"->"+edge[1]) {
			t.Errorf("%s: got %+v", sample, result)
		}
	}
}

func TestASuggestedModeHasTheCountersThatWerePromised(t *testing.T) {
	t.Parallel()
	promised := map[string]int32{}
	for _, s := range planJSON(t, ringOf(8), "-").Advice.Suggestions {
		promised[s.Mode] = s.Cost.MostCounters
	}
	for mode, want := range map[string]int32{"VectorClock": 8, "Tree": 4} {
		var most int32
		for _, row := range planJSON(t, ringOf(8)+"  tracking: {mode: "+mode+"}\n", "-", "--brief").Replicas {
			most = max(most, row.Counters)
		}
		if most != want || promised[mode] != want {
			t.Errorf("%s: %d counters were promised, and the plan has %d, want %d", mode, promised[mode], most, want)
		}
	}
}

func TestPlanSaysWhenItsSearchWasCutShort(t *testing.T) {
	t.Parallel()
	result := plan(t, ringOf(256), "-")
	for _, want := range []string{"To shrink timestamps most, set tracking.mode to Tree.", "The search for edits reached its limit"} {
		if !strings.Contains(result.Stdout, want) {
			t.Errorf("no %q in %+v", want, result)
		}
	}
}

func TestExplanationArguments(t *testing.T) {
	t.Parallel()
	ring := ringOf(4)
	if bound := planJSON(t, ring, "-", "--updates", "256").Replicas[0].LowerBound; bound.Bits != 64 || bound.ConflictGraphBits != 60 {
		t.Errorf("got %+v", bound)
	}
	whole, brief := plan(t, ring, "-").Stdout, plan(t, ring, "-", "--brief").Stdout
	if !strings.HasPrefix(whole, brief) || !strings.Contains(brief, "TIMESTAMP GRAPH") || strings.Contains(brief, "RANK") {
		t.Errorf("got %s\nand with --brief %s", whole, brief)
	}
	wantRefusal(t, plan(t, ring, "-", "--updates", "0"), 2, "give 1 or more")
	wantRefusal(t, plan(t, ring, "-", "--updates", "5", "--brief"), 2, "--updates sets only the lower bounds")
	wantRefusal(t, plan(t, ring, "-", "--why", ""), 2, "REPLICA:FROM:TO")
	wantRefusal(t, plan(t, ring, "-", "--why", "r0:r1:r1"), 2, "that differ")
	wantRefusal(t, plan(t, ring, "-", "--why", "r0:r1:r9"), 1, `replica "r9"`, "(r0, r1, r2, r3)")
	wantRefusal(t, plan(t, ring, "-", "--why", "r0:r1:r2", "-o", "dot"), 2, "--why needs -o table or -o json")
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
