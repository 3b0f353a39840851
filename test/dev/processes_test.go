//go:build unix

package dev_test

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/dev"
	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/test/devstore"
)

func TestADeadReplicaComesBackOnItsPortsWithItsData(t *testing.T) {
	t.Parallel()
	s := devstore.Start(t, triangle)
	before := s.Endpoints()
	s.Cut("a", "b") // Only a's own disk has the write.
	s.At("a").Put("ab/k", "kept")
	s.Crash("a")

	for name, now := range s.Endpoints() {
		want := before[name]
		if name == "a" {
			want.PID = now.PID
		}
		if now != want {
			t.Errorf("%s is %+v, want %+v", name, now, want)
		}
	}
	wantValue(t, s.At("a").Get("ab/k"), "kept")
	s.Heal()
	s.At("b").Await("ab/k", "kept")
	s.AwaitOutput(`replica "a" stopped, and will be restarted: signal: killed`)
}

func TestAStopEndsEveryReplicaAndKeepsDataAndTokens(t *testing.T) {
	t.Parallel()
	s := devstore.Start(t, triangle)
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT} {
		s.Cut("a", "b")
		web := s.At("a")
		web.Group = "web"
		token, endpoints := web.Put("ab/k", signal.String()), s.Endpoints()

		if code := s.Stop(signal); code != 0 || strings.Contains(s.Output(), "cleanly") {
			t.Fatalf("exit code %d on %v", code, signal)
		}
		for name, endpoint := range endpoints {
			if err := syscall.Kill(endpoint.PID, 0); !errors.Is(err, syscall.ESRCH) {
				t.Errorf("%s is still there: %v", name, err)
			}
		}
		if _, err := os.Stat(filepath.Join(s.Dir, "endpoints.json")); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("endpoints.json is left: %v", err)
		}
		wantRefusal(t, s.Run("dev", "heal"), 1, "no causeway dev is running in "+s.Dir)

		s.Restart() // This also ends the cut.
		web = s.At("b")
		web.Group, web.Session = "web", token
		wantValue(t, web.Get("ab/k?timeout=60s"), signal.String())
	}
}

// alive does not count a zombie, since a container may have nothing that reaps orphans.
func alive(pid int) bool {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return syscall.Kill(pid, 0) == nil && !strings.Contains(string(stat), ") Z ")
}

func TestAKilledSupervisorLeavesNoReplica(t *testing.T) {
	t.Parallel()
	s := devstore.Start(t, triangle)
	s.At("a").Put("ab/k", "kept")
	s.Crash("b") // A restarted process must be bound as well as a first one.
	endpoints := s.Endpoints()
	s.Stop(syscall.SIGKILL)
	for name, endpoint := range endpoints {
		devstore.Eventually(t, func() error {
			if alive(endpoint.PID) {
				return fmt.Errorf("%s outlived its supervisor", name)
			}
			return nil
		})
	}
	if _, err := dev.Endpoints(s.Dir); !errors.Is(err, dev.ErrNotRunning) {
		t.Errorf("Endpoints gave %v", err)
	}
	if _, err := dev.Status(t.Context(), s.Dir); !errors.Is(err, dev.ErrNotRunning) {
		t.Errorf("Status gave %v", err)
	}
	s.Restart()
	s.At("b").Await("ab/k", "kept")
}

func TestAReplicaThatCannotStartIsReportedWithItsReason(t *testing.T) {
	t.Parallel()
	s := devstore.Start(t, triangle)
	s.At("a").Put("ab/k", "kept")
	folder, aside := filepath.Join(s.Dir, "a"), filepath.Join(t.TempDir(), "a")
	if err := errors.Join(os.Rename(folder, aside), os.WriteFile(folder, nil, 0o600)); err != nil {
		t.Fatal(err)
	}
	awaitCondition(t, s, v1alpha1.ConditionDegraded, health.ReasonCrashLoop, "not a directory")
	s.AwaitOutput(`replica "a" cannot start, and will be tried again: `)
	s.At("b").Put("bc/k", "the others serve")
	s.Cut("a", "b") // It does not wait for a replica that is down.

	s.Stop(syscall.SIGTERM)
	wantRefusal(t, s.Run("dev", s.File), 1, `replica "a" cannot start: `, "not a directory")

	s.Edit(triangle + "  lostReplicas: [a]\n")
	s.Restart()
	awaitCondition(t, s, v1alpha1.ConditionDegraded, v1alpha1.ReasonDeclaredLost, `replica "a"`)

	if err := errors.Join(os.Remove(folder), os.Rename(aside, folder)); err != nil {
		t.Fatal(err)
	}
	s.Edit(triangle)
	awaitServing(t, s)
	wantValue(t, s.At("a").Get("ab/k"), "kept")
}

func TestEveryEndpointIsOnLoopbackAndOpen(t *testing.T) {
	t.Parallel()
	endpoint := devstore.Start(t, single).Endpoint("lock")
	for _, address := range []string{endpoint.HTTP, endpoint.GRPC, endpoint.RESP} {
		if !strings.HasPrefix(address, "127.0.0.1:") {
			t.Fatalf("%q is not on loopback", address)
		}
		conn, err := net.Dial("tcp", address)
		if err != nil {
			t.Fatal(err)
		}
		_ = conn.Close()
	}
}
