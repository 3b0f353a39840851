//go:build unix

package dev_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"k8s.io/apimachinery/pkg/api/meta"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/test/devstore"
)

// square is a ring of four, each register named for its first holders.
func square(tracking string) spec {
	return spec{replicas: "a, b, c, d", registers: registers{"ab": "a, b", "bc": "b, c", "cd": "c, d", "ad": "a, d"}, tracking: tracking}
}

// chain sends register ad of a square the long way round.
const chain = "mode: Tree, tree: [{replica: b, parent: a}, {replica: c, parent: b}, {replica: d, parent: c}]"

// run fails unless the command succeeds, and returns what it printed.
func (s *scene) run(args ...string) string {
	s.t.Helper()
	result := s.Run(args...)
	if result.Code != 0 {
		s.t.Fatalf("causeway %q: %+v", args, result)
	}
	return result.Stdout
}

// linked lists the pairs of replicas that say that they exchange updates, as in "ab bc".
func (s *scene) linked() string {
	s.t.Helper()
	var live health.Live
	s.must(json.Unmarshal([]byte(s.run("status", "-o", "json")), &live))
	pairs := map[string]bool{}
	for _, link := range live.Links {
		pairs[string(min(link.From, link.To)+max(link.From, link.To))] = true
	}
	return strings.Join(slices.Sorted(maps.Keys(pairs)), " ")
}

// counters has those of each replica, in order of name.
type counters []int32

func plannedCounters(t *testing.T, file string) (planned counters) {
	t.Helper()
	var printed struct{ Replicas []struct{ Counters int32 } }
	result := plan(t, "", file, "-o", "json")
	if err := json.Unmarshal([]byte(result.Stdout), &printed); err != nil {
		t.Fatalf("%v in %+v", err, result)
	}
	for _, replica := range printed.Replicas {
		planned = append(planned, replica.Counters)
	}
	return planned
}

func TestAStoreGoesThroughEveryWayOfTrackingUnderLoad(t *testing.T) {
	t.Parallel()
	s := startScene(t, square(""))
	s.seed("a", "ad", 128)
	s.addWriters(nil, "ab", "bc", "cd", "ad")

	const ring, clique = "ab ad bc cd", "ab ac ad bc bd cd"
	epoch := placement.FirstEpoch
	for _, step := range []struct {
		name string
		edit func()
		// shown is in what causeway status prints, and linked is as from that method.
		shown, linked string
	}{
		{"witnesses", func() { s.witnesses = registers{"ab": "c"} }, "WITNESSES", "ab ac ad bc cd"},
		{"vector clock", func() { s.witnesses, s.tracking = nil, "mode: VectorClock" }, "mode VectorClock.", clique},
		{"a move with a vector clock", func() { s.registers["ad"] = "b, c" }, "mode VectorClock.", clique},
		{"a chosen tree", func() { s.tracking = "mode: Tree" }, "mode Tree.", "ab bc cd"},
		{"a given tree", func() {
			s.tracking = "mode: Tree, tree: [{replica: b, parent: d}, {replica: a, parent: d}, {replica: c, parent: a}]"
		}, "PARENT", "ac ad bd"},
		{"a move in a tree", func() { s.registers["ad"] = "a, d" }, "mode Tree.", "ac ad bd"},
		{"a new leaf", func() { s.replicas, s.registers["ab"] = "a, b, c, d, e", "b, e" }, "mode Tree.", "ac ad bd be"},
		{"compression", func() {
			s.replicas, s.registers["ab"], s.registers["ad"], s.tracking = "a, b, c, d", "a, b, c", "a, c, d", "compression: Linear"
		}, "Linear compression", "ab ac ad bc cd"},
		{"back", func() { s.spec = square("") }, "replicas ready.\n\n", ring},
	} {
		step.edit()
		now := s.apply()
		if now.Epoch <= epoch {
			t.Fatalf("%s: the store is still in epoch %d", step.name, now.Epoch)
		}
		epoch = now.Epoch
		var kept counters
		for _, row := range now.Replicas {
			kept = append(kept, row.Counters)
		}
		if planned := plannedCounters(t, s.File); !slices.Equal(kept, planned) {
			t.Errorf("%s: the status has %v counters, and the plan %v", step.name, kept, planned)
		}
		if linked := s.linked(); linked != step.linked {
			t.Errorf("%s: the links are %s, want %s", step.name, linked, step.linked)
		}
		if shown := s.run("status"); !strings.Contains(shown, step.shown) {
			t.Errorf("%s: the status lacks %q:\n%s", step.name, step.shown, shown)
		}
		s.run("verify")
	}
	s.verify()
}

// overtake sends an effect from a round to d, while its cause cannot take the one hop between them.
// It returns once d has either applied the effect or holds it back.
func (s *scene) overtake(key string) {
	s.t.Helper()
	s.Cut("a", "d")
	s.At("a").Put("ad/"+key, "cause")
	s.At("a").Put("ab/"+key, "first hop")
	s.At("b").Await("ab/"+key, "first hop")
	s.At("b").Put("bc/"+key, "second hop")
	s.At("c").Await("bc/"+key, "second hop")
	s.At("c").Put("cd/"+key, "effect")
	s.await("the effect to reach d", func(now v1alpha1.CausalStoreStatus) bool {
		return now.Replicas[3].Pending > 0 || s.At("d").Get("cd/"+key).Status == http.StatusOK
	})
}

func TestABoundOnLoopsLetsAnEffectOvertakeItsCause(t *testing.T) {
	t.Parallel()
	// The group of all replicas would make shorter loops.
	bounded := square("maxLoopLength: 3, acceptCausalViolations: true")
	bounded.groups = map[placement.Group]string{everyone: "a"}
	s := startScene(t, bounded)
	const caveat = "maxLoopLength is 3, so an effect may be seen before its cause"
	s.AwaitOutput("Warning: " + caveat)
	awaitCondition(t, s.Store, v1alpha1.ConditionReady, v1alpha1.ReasonServing, caveat)

	s.overtake("bounded")
	wantValue(t, s.At("d").Get("cd/bounded"), "effect")
	wantStatus(t, s.At("d").Get("ad/bounded"), http.StatusNotFound)
	s.Heal()
	s.At("d").Await("ad/bounded", "cause")

	s.tracking = ""
	if ready := meta.FindStatusCondition(s.apply().Conditions, v1alpha1.ConditionReady); strings.Contains(ready.Message, "maxLoopLength") {
		t.Errorf("with no bound the status says: %s", ready.Message)
	}
	s.overtake("exact")
	wantStatus(t, s.At("d").Get("cd/exact"), http.StatusNotFound)
	s.Heal()
	s.At("d").Await("cd/exact", "effect")
	wantValue(t, s.At("d").Get("ad/exact"), "cause")
}

func TestOnlyACutOfATreesOwnLinkStopsUpdates(t *testing.T) {
	t.Parallel()
	s := startScene(t, square(chain))
	for _, pair := range [][2]placement.Replica{{"a", "d"}, {"a", "c"}, {"b", "d"}} {
		s.Cut(pair[0], pair[1])
	}
	// A second copy is counted only if the acknowledgement comes back through the relays too.
	for register, list := range s.registers {
		first, second, _ := strings.Cut(list, ", ")
		for writer, reader := range map[string]string{first: second, second: first} {
			key := fmt.Sprint(register, "/", writer)
			s.At(placement.Replica(writer)).Put(fmt.Sprint(key, "?copies=2&timeout=", devstore.Patience/2), writer)
			s.At(placement.Replica(reader)).Await(key, writer)
		}
	}
	s.await("a store that is not degraded", func(now v1alpha1.CausalStoreStatus) bool {
		return meta.IsStatusConditionFalse(now.Conditions, v1alpha1.ConditionDegraded)
	})

	s.Heal()
	s.Cut("b", "c")
	s.At("a").Put("ad/late", "v")
	awaitCondition(t, s.Store, v1alpha1.ConditionDegraded, v1alpha1.ReasonLinkDown, `replica "b": link to "c" is down`)
	s.await("the update to wait at the relay", func(now v1alpha1.CausalStoreStatus) bool { return now.Replicas[1].Backlog == 1 })
	wantStatus(t, s.At("d").Get("ad/late"), http.StatusNotFound)
	s.Heal()
	s.At("d").Await("ad/late", "v")
}

func TestATreeIsBackedUpWithUpdatesAtItsRelaysAndRestoredIntoAnother(t *testing.T) {
	t.Parallel()
	s := startScene(t, square(chain))
	s.seed("a", "ad", 128)
	s.addWriters(nil, "ab", "bc", "cd", "ad")
	s.verify()
	// Whichever holder of ad is scanned lacks a write that has got no further than a relay.
	s.Cut("b", "c")
	s.write("a", "ad", "from-a", "v")
	s.write("d", "ad", "from-d", "v")
	s.write("d", "ad", seedKey(0), "")
	archive := filepath.Join(t.TempDir(), "tree.backup")
	s.run("backup", "--file", archive)

	other := square(chain)
	other.registers["ab"], other.registers["bc"] = "b, d", "a, c, d"
	restored := startScene(t, other)
	restored.run("restore", "--file", archive)
	// A restore promises every key on every holder by the time that it ends.
	for register, holders := range status(t, restored.Store).Placement {
		for _, holder := range holders {
			got, err := restored.contents(restored.connect(placement.DefaultGroup, holder).NewSession(), register)
			if diff := cmp.Diff(s.acked[register], got); err != nil || diff != "" {
				t.Errorf("register %q at %s: %v (-backed up +restored):\n%.2000s", register, holder, err, diff)
			}
		}
	}
	restored.run("verify")
}
