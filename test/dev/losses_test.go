//go:build unix

package dev_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
)

// startLoss has writers on a and b, and leaves c to the test.
func startLoss(t *testing.T) *scene {
	t.Helper()
	s := startScene(t, spec{replicas: "a, b, c", registers: registers{"p": "a, b, c", "q": "b, c", "r": "a"}})
	s.seed("b", "q", 64)
	s.addWriters(via{"a", "b"}, "p", "r")
	return s
}

// writeUnseen cuts c off, and has it acknowledge a new key and a delete.
func (s *scene) writeUnseen() {
	s.t.Helper()
	s.At("c").Await("q/"+seedKey(0), s.acked["q"][seedKey(0)])
	s.Cut("a", "c")
	s.Cut("b", "c")
	s.write("c", "p", "unseen", "by the others")
	s.write("c", "q", seedKey(0), "")
}

// awaitRebuild waits for c to be found out and to serve again.
func (s *scene) awaitRebuild(why string) {
	s.t.Helper()
	s.AwaitOutput(`warning: replica "c" ` + why)
	s.settle()
}

func TestAnUnreachableReplicaIsWaitedForUntilItIsDeclaredLost(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		silence func(*scene)
		awaited string
		epoch   placement.Epoch
	}{
		"suspended": {func(s *scene) { s.Signal("c", syscall.SIGSTOP) }, "to answer (if it is gone for good, list it in spec.lostReplicas)", 1},
		"cut off":   {func(*scene) {}, "to get the rest of epoch 1 from a, b", 2},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := startScene(t, spec{replicas: "a, b, c", registers: registers{"p": "a, b, c", "q": "b, c", "r": "a"}})
			s.seed("b", "q", 64)
			// A replica that cannot drain cannot catch up with a session from another.
			s.addWriters(via{"a"}, "p", "r")
			s.writeUnseen()
			test.silence(s)
			s.registers["r"] = "a, b"
			s.save()
			s.awaitWait("c", test.awaited)
			s.AwaitOutput("c " + test.awaited)
			s.awaitWrites()
			if now := s.awaitWait("c", test.awaited); now.Epoch != test.epoch || strings.Contains(s.Output(), "the store goes on without it") {
				t.Fatalf("the store went on to epoch %d without being told to", now.Epoch)
			}

			s.lost = "c"
			if now := s.apply(); fmt.Sprint(now.Placement) != "map[p:[a b] q:[b] r:[a b]]" || now.ReadyReplicas != "2/3" {
				t.Errorf("the placement is %v, with %s replicas ready", now.Placement, now.ReadyReplicas)
			}
			awaitCondition(t, s.Store, v1alpha1.ConditionDegraded, v1alpha1.ReasonDeclaredLost, `replica "c"`)
			s.awaitExit("c")
			wantStatus(t, s.At("a").Get("p/unseen"), http.StatusNotFound)
			s.write("b", "q", seedKey(1), "") // c still has it.

			s.Heal()
			s.lost = ""
			s.apply()
			s.verify()
		})
	}
}

func TestAReplicaOnAnEmptyOrForeignFolderIsRebuilt(t *testing.T) {
	t.Parallel()
	for name, replace := range map[string]func(*testing.T, *scene){
		"empty": func(_ *testing.T, s *scene) { s.replaceFolder("c", "") },
		"emptied while it runs": func(_ *testing.T, s *scene) {
			s.must(os.Rename(s.folder("c"), filepath.Join(s.t.TempDir(), "aside")))
			s.AwaitOutput(`replica "c" is back`)
			delete(s.pids, "c")
		},
		"emptied while the store is stopped": func(_ *testing.T, s *scene) {
			s.restart(syscall.SIGTERM, func() { s.must(os.RemoveAll(s.folder("c"))) })
		},
		"another replica's": func(_ *testing.T, s *scene) {
			var other string
			s.restart(syscall.SIGTERM, func() { other = s.copyFolder("b") })
			s.replaceFolder("c", other)
		},
		"from a store of the same name": func(t *testing.T, s *scene) {
			other := startScene(t, spec{replicas: "c", registers: registers{"p": "c"}})
			other.write("c", "p", "foreign", "v")
			other.registers["q"] = "c" // Its record is then the later one.
			other.apply()
			other.Stop(syscall.SIGTERM)
			s.replaceFolder("c", other.folder("c"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := startLoss(t)
			replace(t, s)
			s.awaitRebuild("is on an empty or foreign disk")
			s.write("c", "q", "after", "the rebuild")
			s.verify()
		})
	}
}

// startOlder returns a copy of c's folder that lacks a write of c's own, and has a key deleted since.
func startOlder(t *testing.T) (s *scene, older string) {
	t.Helper()
	s = startLoss(t)
	s.At("c").Await("q/"+seedKey(1), s.acked["q"][seedKey(1)])
	s.restart(syscall.SIGTERM, func() { older = s.copyFolder("c") })
	s.write("c", "q", seedKey(1), "")
	s.write("c", "q", "forgotten", "by c")
	s.At("b").Await("q/forgotten", "by c")
	return s, older
}

func TestAReplicaOnAnOlderFolderIsRebuilt(t *testing.T) {
	t.Parallel()
	s, older := startOlder(t)
	s.replaceFolder("c", older)
	s.awaitRebuild("is on an older copy of its disk")
	s.verify()
}

func TestWhatAnOlderFolderAcknowledgesWhileCutOffIsPutBack(t *testing.T) {
	t.Parallel()
	s, older := startOlder(t)
	s.Cut("a", "c")
	s.Cut("b", "c")
	s.replaceFolder("c", older)
	wantStatus(t, s.At("c").Get("q/forgotten"), http.StatusNotFound)
	// These reuse the counters of the forgotten writes, and go beyond them.
	s.writeUnseen()
	for i := range 4 {
		s.write("c", "q", fmt.Sprint("unseen-", i), "v")
	}
	s.write("c", "q", "contested", "earlier")
	s.write("b", "q", "contested", "later")

	s.Heal()
	s.awaitRebuild("is on an older copy of its disk")
	s.verify()
}

func TestARegisterWhoseOnlyCopyIsGoneIsNotServedEmpty(t *testing.T) {
	t.Parallel()
	s := startScene(t, spec{replicas: "a, b, c", registers: registers{"p": "a, b, c", "sole": "c"}})
	s.addWriters(via{"a", "b"}, "p")
	s.write("c", "sole", "k", "v")
	lose := func() string {
		t.Helper()
		disk := s.replaceFolder("c", "")
		awaitCondition(t, s.Store, v1alpha1.ConditionStalled, v1alpha1.ReasonRegisterMissing, "no copy is left of sole")
		if now := status(t, s.Store); !slices.Equal(now.MissingRegisters, []placement.Register{"sole"}) || len(now.Placement["p"]) != 3 {
			t.Errorf("%v are missing, and the placement is %v", now.MissingRegisters, now.Placement)
		}
		for _, replica := range []placement.Replica{"a", "c"} {
			for _, method := range []string{http.MethodGet, http.MethodPut} {
				if answer := s.At(replica).Do(method, "/v1/kv/sole/k", ""); answer.Status != http.StatusServiceUnavailable || !strings.Contains(answer.Body, "register_lost") {
					t.Errorf("%s at %s gave %+v", method, replica, answer)
				}
			}
		}
		return disk
	}
	disk := lose()
	s.AwaitOutput(`warning: register "sole" has no copy left`)
	if result := s.Run("status"); !regexp.MustCompile(`\nsole +\(missing`).MatchString(result.Stdout) {
		t.Errorf("causeway status gave %+v", result)
	}

	s.replaceFolder("c", disk)
	s.AwaitOutput(`warning: register "sole" is being restored`)
	s.settle()
	wantValue(t, s.At("c").Get("sole/k"), "v")

	lose()
	s.registers, s.deleted = registers{"p": "a, b, c"}, "sole"
	s.apply()
	s.verify()
}

func TestANameThatIsUsedAgainStartsEmpty(t *testing.T) {
	t.Parallel()
	with, without := registers{"p": "a, b, c", "q": "b, c", "r": "a"}, registers{"p": "a, b", "q": "b", "r": "a"}
	for name, remove := range map[string]func(*scene){
		"after it retired": func(s *scene) {
			var backup string
			s.restart(syscall.SIGTERM, func() { backup = s.copyFolder("c") })
			s.replicas, s.registers = "a, b", without
			s.apply()
			s.awaitExit("c")
			s.must(os.Rename(backup, s.folder("c")))
		},
		"after it was lost": func(s *scene) {
			s.Cut("a", "c")
			s.Cut("b", "c")
			s.At("c").Put("p/abandoned", "with the replica")
			s.replicas, s.registers, s.lost = "a, b", without, "c"
			s.apply()
			s.awaitExit("c")
			s.lost = ""
			s.apply()
			if kept, _ := filepath.Glob(filepath.Join(s.folder("c"), "c.*")); len(kept) != 1 {
				s.t.Errorf("the folder of a lost replica has %v", kept)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := startLoss(t)
			s.At("c").Await("q/"+seedKey(0), s.acked["q"][seedKey(0)])
			remove(s)
			s.write("b", "q", seedKey(0), "")
			s.replicas, s.registers = "a, b, c", with
			s.apply()
			s.verify()
		})
	}
}
