//go:build unix

package dev_test

import (
	"errors"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/test/devstore"
)

func TestEveryRegisterMovesUnderLoad(t *testing.T) {
	t.Parallel()
	s := startScene(t, spec{replicas: "a, b, c, d", registers: registers{"p": "a, b", "q": "b, c", "r": "d"}})
	s.seed("a", "p", 512)
	s.addWriters(nil, "p", "q", "r")
	published := filepath.Join(t.TempDir(), "endpoints.json")
	s.must(os.Link(filepath.Join(s.Dir, "endpoints.json"), published))

	s.registers = registers{"p": "c, d", "q": "a, d", "r": "b"}
	if now := s.apply(); now.Epoch != 3 {
		t.Errorf("a move took the store to epoch %d, want 3", now.Epoch)
	}
	wantStatus(t, s.At("a").Get("p/"+seedKey(0)), http.StatusMisdirectedRequest)
	s.AwaitOutput("epoch 2 is planned, with 4 replicas, 3 registers and 5 copies to make")
	s.AwaitOutput("applied " + s.File)
	before, err := os.Stat(published)
	after, afterErr := os.Stat(filepath.Join(s.Dir, "endpoints.json"))
	if s.must(errors.Join(err, afterErr)); os.SameFile(before, after) {
		t.Error("endpoints.json was not replaced after the change")
	}

	s.registers = registers{"p": "a, b", "q": "b, c", "r": "d"}
	s.apply()
	s.verify()
}

func TestReplicasAreAddedAndRemovedUnderLoad(t *testing.T) {
	t.Parallel()
	s := startScene(t, spec{replicas: "a, b, c", registers: registers{"p": "2", "q": "2", "r": "2", "s": "1", "t": "3"}})
	s.addWriters(nil, "p", "q", "r", "s", "t")

	s.replicas = "a, b, c, d"
	holds := false
	for _, holders := range s.apply().Placement {
		holds = holds || slices.Contains(holders, "d")
	}
	if s.Endpoint("d"); !holds {
		t.Error("the new replica was given nothing")
	}

	// Only what the replica wrote is the supervisor's to delete.
	notes := filepath.Join(s.folder("b"), "notes.txt")
	s.must(os.WriteFile(notes, nil, 0o600))
	s.replicas = "c, d, e"
	if now := s.apply(); now.ReadyReplicas != "3/3" {
		t.Errorf("%s replicas are ready", now.ReadyReplicas)
	}
	s.awaitExit("a")
	s.awaitExit("b")
	if _, err := os.Stat(s.folder("a")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the folder of a retired replica is left: %v", err)
	}
	if left, _ := filepath.Glob(filepath.Join(s.folder("b"), "*")); !slices.Equal(left, []string{notes}) {
		t.Errorf("the folder of a retired replica has %v, want only %s", left, notes)
	}
	s.verify()
}

func TestARegisterIsAddedAndItsCopiesChangeUnderLoad(t *testing.T) {
	t.Parallel()
	s := startScene(t, spec{replicas: "a, b, c", registers: registers{"p": "1"}})
	s.addWriters(nil, "p")
	s.registers["q"] = "3"
	s.apply()
	s.addWriters(nil, "q")
	for _, copies := range []registers{{"p": "3", "q": "1"}, {"p": "2", "q": "2"}} {
		s.registers = copies
		s.apply()
	}
	s.verify()
}

func TestTokensStayValidWhenClientGroupsChange(t *testing.T) {
	t.Parallel()
	s := startScene(t, spec{
		replicas: "a, b, c", registers: registers{"p": "a, b, c", "q": "a"},
		groups: map[placement.Group]string{"web": "a, b", "old": "a"},
	})
	s.addWriters(nil, "p", "q")
	as := func(group placement.Group, replica placement.Replica, token string) devstore.Caller {
		caller := s.At(replica)
		caller.Group, caller.Session = group, token
		return caller
	}
	token, home := as("web", "a", "").Put("p/k", "first"), s.At("a").Put("q/k", "at home")
	s.note("q", "k", "at home")
	wantStatus(t, as("web", "c", token).Get("p/k"), http.StatusMisdirectedRequest)

	s.groups = map[placement.Group]string{"web": "b, c", "new": "a, c"}
	s.apply()
	wantValue(t, as("web", "c", token).Get("p/k?timeout=60s"), "first")
	wantValue(t, as("", "a", home).Get("q/k"), "at home")
	wantStatus(t, as("web", "a", token).Get("p/k"), http.StatusMisdirectedRequest)
	wantStatus(t, as("web", "b", token).Get("q/k"), http.StatusForbidden)
	wantStatus(t, as("old", "a", "").Get("p/k"), http.StatusUnauthorized)
	wantValue(t, as("new", "c", "").Get("q/k?timeout=60s"), "at home")

	token = as("web", "c", token).Put("p/k", "second")
	s.note("p", "k", "second")
	wantValue(t, as("web", "b", token).Get("p/k?timeout=60s"), "second")
	s.verify()
}

func TestRemovingARegisterWithKeysStallsUntilItIsConfirmed(t *testing.T) {
	t.Parallel()
	s := startScene(t, spec{replicas: "a, b", registers: registers{"p": "a, b", "full": "a, b", "emptied": "a", "unused": "b"}})
	s.addWriters(nil, "p")
	s.write("a", "emptied", "k", "v")
	s.write("a", "emptied", "k", "")
	s.registers = registers{"p": "a, b", "full": "a, b"}
	s.apply()
	wantStatus(t, s.At("a").Get("emptied/k"), http.StatusBadRequest)

	// The key is too new to be in any size that a replica has reported.
	s.write("a", "full", "k", "kept")
	delete(s.registers, "full")
	s.save()
	awaitCondition(t, s.Store, v1alpha1.ConditionStalled, v1alpha1.ReasonRegisterNotEmpty, `register "full" holds keys`)
	s.AwaitOutput("list it in spec.deletedRegisters")
	s.await("the register to be opened again", func(now v1alpha1.CausalStoreStatus) bool { return now.Rebalance == nil })
	s.At("b").Await("full/k", "kept")
	s.write("b", "full", "later", "taken")

	s.deleted = "full"
	s.apply()
	wantStatus(t, s.At("b").Get("full/k"), http.StatusBadRequest)

	s.deleted, s.registers["full"] = "", "a, b"
	delete(s.acked, "full")
	s.apply()
	s.verify()
}

func TestAnImpossibleSpecStallsAndMovesNothing(t *testing.T) {
	t.Parallel()
	s := startScene(t, spec{replicas: "a, b", registers: registers{"p": "2"}})
	s.addWriters(nil, "p")
	s.Edit(strings.Replace(s.String(), "copies: 2", "copies: 2, selector: {matchLabels: {law: eu}}", 1))
	awaitCondition(t, s.Store, v1alpha1.ConditionStalled, v1alpha1.ReasonPlacementImpossible, `selector "law=eu" matches no replica`)
	s.AwaitOutput(`stalled (PlacementImpossible), and still serving: register "p"`)
	s.awaitWrites()
	if now := status(t, s.Store); now.Epoch != 1 || now.Rebalance != nil {
		t.Errorf("the store is in epoch %d, %+v", now.Epoch, now.Rebalance)
	}
	s.verify()
}

func TestSizesMoveRegistersOnlyWhenAskedTo(t *testing.T) {
	t.Parallel()
	s := startScene(t, spec{replicas: "a, b", registers: registers{"p": "1", "q": "1", "r": "1", "s": "1"}})
	var heavy []placement.Register
	for register, holders := range status(t, s.Store).Placement {
		if holders[0] == "a" {
			heavy = append(heavy, register)
			s.seed("a", register, 2048)
		}
	}
	if len(heavy) != 2 {
		t.Fatalf("replica a has %v, want two registers", heavy)
	}
	s.addWriters(nil, "p", "q", "r", "s")
	if now := s.settle(); now.Epoch != 1 {
		t.Fatalf("the store is in epoch %d with no edit", now.Epoch)
	}

	s.rebalance = "bySize: {cooldown: 10s}"
	s.save()
	s.AwaitOutput("more than the mean, so registers will move")
	if now := s.settle(); now.Placement[heavy[0]][0] == now.Placement[heavy[1]][0] {
		t.Errorf("the placement is %v, with %v still together", now.Placement, heavy)
	}
	s.verify()
}
