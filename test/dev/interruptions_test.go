//go:build unix

package dev_test

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/test/devstore"
)

// A copy of bulk KiB at the slow rate outlasts a test's patience, so it ends only when the rate is lifted.
const (
	bulk     = 4096
	slow     = "copyRate: 32Ki"
	slowRate = 32 << 10
)

// startCopy returns while register p, which a and b have, is on its way from a to c.
func startCopy(t *testing.T, replicas string, writers via) (*scene, v1alpha1.RebalanceStatus) {
	t.Helper()
	s := startScene(t, spec{replicas: replicas, registers: registers{"p": "a, b"}, rebalance: slow})
	s.seed("a", "p", bulk)
	s.addWriters(writers, "p")
	s.registers["p"] = "b, c"
	s.save()
	s.awaitWait("c", `to copy register "p" from a`)
	return s, s.awaitCopied(slowRate)
}

func TestACopyKeepsToItsRateAndShowsItsProgress(t *testing.T) {
	t.Parallel()
	s, _ := startCopy(t, "a, b, c", nil)
	began := time.Now()
	first := s.awaitCopied(0)
	second := s.awaitCopied(first.BytesCopied + 2*slowRate)
	// A slow machine only makes this easier to pass. The second is for what the limiter has in hand.
	if most := (time.Since(began) + time.Second).Seconds() * slowRate; float64(second.BytesCopied-first.BytesCopied) > most {
		t.Errorf("the copy went from %d to %d bytes in %v", first.BytesCopied, second.BytesCopied, time.Since(began))
	}
	if second.BytesToCopy < bulk<<10 || second.BytesToCopy > 2*bulk<<10 {
		t.Errorf("there are %d bytes to copy, and the register has about %d KiB", second.BytesToCopy, bulk)
	}
	if serving := placement.Join(status(t, s.Store).Placement["p"]); serving != "a, b" {
		t.Errorf("the register is said to be served by %s", serving)
	}
	wantStatus(t, s.At("c").Get("p/"+seedKey(0)), http.StatusMisdirectedRequest)
	s.AwaitOutput(` MiB): waiting for c to copy register "p" from a`)
	shown := regexp.MustCompile(`(?s)changing: Copying \([\d.]+ KiB of 4\.\d MiB\)\..*\nAWAITED +WHAT\nc +to copy register "p" from a`)
	if result := s.Run("status"); !shown.MatchString(result.Stdout) {
		t.Errorf("causeway status gave %+v", result)
	}

	s.rebalance = ""
	s.apply()
	s.verify()
}

func TestDeletedKeysStayDeletedAcrossAMove(t *testing.T) {
	t.Parallel()
	s, _ := startCopy(t, "a, b, c", nil)
	last := bulk/4 - 1
	// One has been copied already. The donor may yet send the other as it was.
	s.write("b", "p", seedKey(0), "")
	s.write("b", "p", seedKey(last), "")
	s.rebalance = ""
	s.apply()

	// a had these when it gave the register up.
	s.write("c", "p", seedKey(1), "")
	s.write("c", "p", seedKey(last-1), "")
	s.registers["p"] = "a"
	s.apply()
	s.verify()
}

func TestAnInterruptedCopyResumes(t *testing.T) {
	t.Parallel()
	s, _ := startCopy(t, "a, b, c, d", via{"b"})
	// A copy that began again would take this twice, which is more than the writers add.
	copied := s.awaitCopied(3 * slowRate)
	for _, interrupt := range []func(){
		func() {
			s.Cut("a", "c")
			s.awaitWait("c", "(cut")
			s.awaitWrites()
			s.Heal()
		},
		func() { s.crash("c") },
		func() { s.crash("a") },
	} {
		interrupt()
		now := s.awaitCopied(0).BytesCopied
		if now < copied.BytesCopied {
			t.Fatalf("the copy went back from %d bytes to %d", copied.BytesCopied, now)
		}
		copied = s.awaitCopied(now + slowRate/2)
	}

	// While d is suspended the change cannot go on, and so shows what the whole copy took.
	s.stopLoad()
	most := bulk<<10 + writerBytes*s.writes()
	s.Signal("d", syscall.SIGSTOP)
	s.rebalance = ""
	s.save()
	whole := s.await("the copy to end", func(now v1alpha1.CausalStoreStatus) bool { return len(now.Placement["p"]) == 3 }).Rebalance
	if whole.BytesCopied > most {
		t.Errorf("the copy took %d bytes, and the register had at most %d", whole.BytesCopied, most)
	}
	s.Signal("d", syscall.SIGCONT)
	s.startLoad()
	s.settle()
	s.verify()
}

func TestAnEditInTheMiddleOfAChangeEndsAtTheNewestSpec(t *testing.T) {
	t.Parallel()
	s, _ := startCopy(t, "a, b, c", nil)
	s.replicas, s.registers["p"] = "a, b, c, d", "a, d"
	s.save()
	s.awaitWait("d", `to copy register "p"`)
	s.await("d to serve", func(now v1alpha1.CausalStoreStatus) bool { return now.ReadyReplicas == "4/4" })
	s.checkProcesses()

	// A revert needs no copy, so it ends although the rate is still slow.
	s.replicas, s.registers["p"] = "a, b, c", "a, b"
	s.apply()
	s.awaitExit("d")

	// Each of these is seen, and most are overtaken within moments.
	s.rebalance = ""
	for _, holders := range []string{"c", "a, b", "b, c", "a", "a, c"} {
		s.registers["p"] = holders
		s.save()
	}
	s.settle()
	s.verify()
}

func TestAKilledSupervisorCarriesOnWithTheChange(t *testing.T) {
	t.Parallel()
	s, copied := startCopy(t, "a, b, c", nil)
	for _, meanwhile := range []func(){
		func() {},
		func() { // The replicas have the record too.
			s.must(os.Remove(filepath.Join(s.Dir, ".dev", "store.json")))
			s.generation = 1
		},
	} {
		s.restart(syscall.SIGKILL, meanwhile)
		if now := s.awaitCopied(0); now.BytesCopied < copied.BytesCopied {
			t.Fatalf("the copy went back from %d bytes to %d", copied.BytesCopied, now.BytesCopied)
		}
		s.awaitWrites()
	}
	s.AwaitOutput("took the store's record from replica")

	s.restart(syscall.SIGKILL, func() {
		s.rebalance, s.replicas = "", "b, c"
		s.Edit(s.String())
		s.generation++
	})
	s.settle()
	s.verify()
}

func TestASupervisorThatIsKilledAtEveryStepStillFinishes(t *testing.T) {
	t.Parallel()
	s := startScene(t, spec{replicas: "a, b", registers: registers{"p": "a, b", "q": "a"}})
	s.addWriters(nil, "p", "q")
	s.stopLoad()
	s.Stop(syscall.SIGKILL)
	s.replicas, s.registers = "b, c", registers{"p": "b, c", "q": "c"}
	s.Edit(s.String())
	s.generation++

	record := func() string {
		data, err := os.ReadFile(filepath.Join(s.Dir, ".dev", "store.json"))
		s.must(err)
		return string(data)
	}
	kills := 0
	for last := record(); strings.Contains(last, `"a"`); last, kills = record(), kills+1 {
		s.Launch()
		for deadline := time.Now().Add(devstore.Patience); record() == last; time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("after %d kills, the record stays at %s", kills, last)
			}
		}
		s.Stop(syscall.SIGKILL)
	}
	if kills < 2 {
		t.Errorf("the supervisor was killed %d times", kills)
	}
	s.restart(syscall.SIGKILL, func() {})
	s.settle()
	if _, err := os.Stat(s.folder("a")); err == nil {
		t.Error("the folder of the retired replica is left")
	}
	s.verify()
}

func TestAStepThatCannotBeRecordedIsNotTaken(t *testing.T) {
	t.Parallel()
	s := startScene(t, spec{replicas: "a, b", registers: registers{"p": "a"}})
	s.addWriters(nil, "p")
	s.settle()
	obstacle, config := filepath.Join(s.Dir, ".dev", "store.json.new"), filepath.Join(s.Dir, ".dev", "b.config")
	s.must(os.Mkdir(obstacle, 0o700))
	before, err := os.ReadFile(config)
	s.must(err)

	s.registers["p"] = "b"
	s.Edit(s.String())
	awaitCondition(t, s.Store, v1alpha1.ConditionReconciling, "StepFailed", obstacle)
	s.AwaitOutput("trying again after an error: recording the placement")
	s.awaitWrites()
	if after, err := os.ReadFile(config); err != nil || string(after) != string(before) || strings.Contains(s.Output(), "is planned") {
		t.Errorf("a step was shown that is not on disk (%v)", err)
	}

	s.must(os.Remove(obstacle))
	s.generation++
	s.settle()
	s.verify()
}

func TestACutOutlastsAChangeAndHoldsUpOnlyItsDrain(t *testing.T) {
	t.Parallel()
	s := startScene(t, spec{replicas: "a, b, c", registers: registers{"p": "a, b, c", "q": "a"}})
	// A session that crossed the cut would have to wait for it to heal.
	s.addWriters(via{"a"}, "p", "q")
	s.addWriters(via{"c"}, "p")
	s.Cut("a", "c")
	s.replicas, s.registers["q"] = "a, b, c, d", "a, d"
	s.save()
	s.awaitWait("a", "to get the rest of epoch 1 from c")
	s.awaitWait("c", "to get the rest of epoch 1 from a")
	s.write("a", "p", "k", "after the switch")
	s.awaitWrites()
	wantStatus(t, s.At("c").Get("p/k"), http.StatusNotFound)
	if now := status(t, s.Store); now.Epoch != 2 || now.Rebalance.Phase != rebalance.Draining {
		t.Errorf("the store is in epoch %d, %+v", now.Epoch, now.Rebalance)
	}
	s.Heal()
	s.settle()
	s.verify()
}
