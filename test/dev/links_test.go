package dev_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/test/devstore"
)

func TestWritesReachTheOtherHolderOnly(t *testing.T) {
	t.Parallel()
	s := devstore.Start(t, triangle)
	s.At("a").Put("ab/k", "from a")
	s.At("b").Await("ab/k", "from a")
	wantStatus(t, s.At("c").Get("ab/k"), http.StatusMisdirectedRequest)

	awaitServing(t, s)
	got := status(t, s)
	if got.Epoch != 1 || got.ObservedGeneration != 1 || got.ReadyReplicas != "3/3" ||
		fmt.Sprint(got.Placement) != "map[ab:[a b] ac:[a c] bc:[b c]]" || got.Replicas[2].Counters != 6 {
		t.Errorf("the status is %+v", got)
	}
}

func TestACutHoldsBackAnEffectUntilItsCauseArrives(t *testing.T) {
	t.Parallel()
	s := devstore.Start(t, triangle)
	s.Cut("a", "c")
	awaitCondition(t, s, v1alpha1.ConditionDegraded, v1alpha1.ReasonLinkDown, `replica "a": link to "c" is down`)
	awaitCondition(t, s, v1alpha1.ConditionDegraded, v1alpha1.ReasonLinkDown, `replica "c": link to "a" is down`)

	s.At("c").Put("ac/back", "other way")
	s.At("a").Put("ac/k", "cause")
	s.At("a").Put("ab/k", "relay")
	s.At("b").Await("ab/k", "relay")
	s.At("b").Put("bc/k", "effect")

	heldBack := func() {
		t.Helper()
		devstore.Eventually(t, func() error {
			if c := status(t, s).Replicas[2]; c.Pending != 1 {
				return fmt.Errorf("c's row is %+v, want one pending update", c)
			}
			return nil
		})
		wantStatus(t, s.At("c").Get("bc/k"), http.StatusNotFound)
		wantStatus(t, s.At("c").Get("ac/k"), http.StatusNotFound)
		wantStatus(t, s.At("a").Get("ac/back"), http.StatusNotFound)
	}
	heldBack()
	s.Crash("a")
	s.Crash("c")
	heldBack()

	s.Heal()
	s.At("c").Await("bc/k", "effect")
	wantValue(t, s.At("c").Get("ac/k"), "cause")
	s.At("a").Await("ac/back", "other way")
	awaitServing(t, s)
}

func TestACutIsInForceWhenTheCommandReturns(t *testing.T) {
	t.Parallel()
	s := devstore.Start(t, triangle)
	for round := range 5 {
		key := fmt.Sprint("ab/", round)
		s.Cut("b", "a")
		// The write waits in vain for a second disk.
		wantStatus(t, s.At("a").Do(http.MethodPut, "/v1/kv/"+key+"?copies=2&timeout=100ms", "v"), http.StatusServiceUnavailable)
		wantStatus(t, s.At("b").Get(key), http.StatusNotFound)
		s.Heal()
		s.At("b").Await(key, "v")
	}
}

func TestCutNamesWhatIsWrong(t *testing.T) {
	t.Parallel()
	s := devstore.Start(t, triangle)
	wantRefusal(t, s.Run("dev", "cut", "a", "d"), 1, `replica "d" is not among the store's replicas (a, b, c)`)
	wantRefusal(t, s.Run("dev", "cut", "a", "a"), 1, "name two different replicas")
	wantRefusal(t, s.Run("dev", "cut", "a"), 2, "two replicas")
	wantRefusal(t, s.Run("dev", "heal", "a", "b"), 2, "no arguments")
	awaitServing(t, s)
}
