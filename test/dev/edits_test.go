package dev_test

import (
	"fmt"
	"maps"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/test/devstore"
)

func readOnly(manifest string) string {
	return strings.Replace(manifest, "readOnly: false", "readOnly: true", 1)
}

func writeAsWeb(s *devstore.Store, replica placement.Replica) devstore.Answer {
	web := s.At(replica)
	web.Group = "web"
	return web.Do(http.MethodPut, "/v1/kv/ab/k", "v")
}

func awaitGeneration(t *testing.T, s *devstore.Store, want int64) {
	t.Helper()
	devstore.Eventually(t, func() error {
		if got := status(t, s).ObservedGeneration; got != want {
			return fmt.Errorf("the generation is %d, want %d", got, want)
		}
		return nil
	})
}

func TestAnEditThatLeavesPlacementAloneIsAppliedWithNoRestart(t *testing.T) {
	t.Parallel()
	s := devstore.Start(t, triangle)
	before := s.Endpoints()
	wantStatus(t, writeAsWeb(s, "a"), http.StatusNoContent)

	s.Edit(readOnly(triangle))
	awaitGeneration(t, s, 2)
	awaitServing(t, s)
	wantStatus(t, writeAsWeb(s, "a"), http.StatusForbidden)
	wantStatus(t, writeAsWeb(s, "b"), http.StatusForbidden)
	if after := s.Endpoints(); !maps.Equal(after, before) {
		t.Errorf("the endpoints went from %v to %v", before, after)
	}
	s.Crash("a")
	wantStatus(t, writeAsWeb(s, "a"), http.StatusForbidden)

	// This edit is in place, and must leave a cut alone.
	s.Cut("a", "c")
	if err := os.WriteFile(s.File, []byte(triangle), 0o600); err != nil {
		t.Fatal(err)
	}
	awaitGeneration(t, s, 3)
	awaitCondition(t, s, v1alpha1.ConditionReady, v1alpha1.ReasonLinkDown, `link to "c"`)
	wantStatus(t, writeAsWeb(s, "a"), http.StatusNoContent)
}

func TestAnInvalidEditIsReportedAndChangesNothing(t *testing.T) {
	t.Parallel()
	s := devstore.Start(t, triangle)
	before := s.Endpoints()
	for cause, edit := range map[string]func(){
		`"spec.regsters"`: func() { s.Edit(strings.Replace(readOnly(triangle), "registers", "regsters", 1)) },
		`replica "d"`:     func() { s.Edit(strings.Replace(readOnly(triangle), "[a, b]", "[a, d]", 1)) },
		`"triangle"`:      func() { s.Edit(single) },
		"no such file": func() {
			if err := os.Remove(s.File); err != nil {
				t.Fatal(err)
			}
		},
	} {
		edit()
		awaitCondition(t, s, v1alpha1.ConditionStalled, v1alpha1.ReasonInvalidSpec, cause)
		wantStatus(t, writeAsWeb(s, "a"), http.StatusNoContent)
		s.Edit(triangle)
		awaitServing(t, s)
	}
	s.AwaitOutput("regsters")
	awaitGeneration(t, s, 1)
	if after := s.Endpoints(); !maps.Equal(after, before) {
		t.Errorf("the endpoints went from %v to %v", before, after)
	}
}
