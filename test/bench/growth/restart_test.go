//go:build linux

package growth_test

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"github.com/causeway-kv/causeway/test/devstore"
)

// clockTick is the unit of times in /proc. A restart may be counted as up to that much too long.
const clockTick = 10 * time.Millisecond

// restart kills the first replica, and times its next process from its start until it answers a read.
// That leaves out the pause that `causeway dev` makes between the two.
func (s *store) restart() time.Duration {
	r := s.replicas[0]
	old, err := r.process.Stat()
	must(s.b, err)
	s.Signal(r.name, os.Kill)
	var next procfs.ProcStat
	s.poll(5*time.Millisecond, func() (err error) {
		next, err = s.successor(r, old)
		return err
	})
	register, name := s.locate(s.keys - 1)
	s.poll(2*time.Millisecond, func() error {
		answer, err := s.At(r.name).Try(http.MethodGet, fmt.Sprintf("/v1/kv/%s/%s", register, name), "")
		if err == nil && (answer.Status != http.StatusOK || len(answer.Body) != valueSize) {
			return fmt.Errorf("replica %q answers %d %q", r.name, answer.Status, answer.Body)
		}
		return err
	})
	var sinceBoot unix.Timespec
	must(s.b, unix.ClockGettime(unix.CLOCK_BOOTTIME, &sinceBoot))

	devstore.Eventually(s.b, func() error {
		if listed := s.Endpoint(r.name).PID; listed != next.PID {
			return fmt.Errorf("replica %q is listed as process %d, and process %d was timed", r.name, listed, next.PID)
		}
		return nil
	})
	return time.Duration(sinceBoot.Nano()) - time.Duration(next.Starttime)*clockTick
}

func (s *store) medianRestart() time.Duration {
	times := []time.Duration{s.restart(), s.restart(), s.restart()}
	slices.Sort(times)
	return times[1]
}

// successor finds and follows the process that has replaced a killed one. endpoints.json names it only
// once it serves, which is too late to sample the memory of its replay.
func (s *store) successor(r *replica, old procfs.ProcStat) (procfs.ProcStat, error) {
	all, err := procfs.AllProcs()
	must(s.b, err)
	for _, process := range all {
		known := slices.ContainsFunc(s.replicas, func(r *replica) bool { return r.process.PID == process.PID })
		if stat, err := process.Stat(); err == nil && stat.PPID == old.PPID && !known {
			r.follow(process)
			return stat, nil
		}
	}
	return procfs.ProcStat{}, fmt.Errorf("replica %q has not been started again", r.name)
}

// poll is devstore.Eventually for a wait that is being timed.
func (s *store) poll(every time.Duration, check func() error) {
	deadline := time.Now().Add(devstore.Patience)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			s.b.Fatalf("after %v: %v", devstore.Patience, err)
		}
		time.Sleep(every)
	}
}
