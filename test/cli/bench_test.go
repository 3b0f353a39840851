package cli_test

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/test/devstore"
)

const rateNotReached = 9

type benchLatencies struct {
	Count                              int
	P50Ms, P90Ms, P99Ms, P999Ms, MaxMs float64
}

type benchReport struct {
	Seconds, PerSecond float64
	Interrupted        bool
	Operations, Failed int
	Reads, Writes      benchLatencies
	FirstFailure       struct{ Code string }
	OpenLoop           *struct {
		Reached bool
		Unsent  int
	}
}

func parseBench(t *testing.T, stdout string) (r benchReport) {
	t.Helper()
	parse(t, stdout)
	check(t, json.Unmarshal([]byte(stdout), &r))
	return r
}

// smallBench is a bench of the register orders.
func smallBench(flags ...string) []string {
	return append([]string{"bench", "orders", "--keys=3", "--value-size=10", "--callers=4", "--duration=1s"}, flags...)
}

func TestBenchMeasuresAndCleansUp(t *testing.T) {
	_, c := startShop(t)
	c = c.with("--group", "web", "--session-file", filepath.Join(t.TempDir(), "session"))
	c.prints("", "put", "orders/0000000001", "mine")
	c.prints("", "put", "orders/causeway-bench/notes", "mine")

	stdout, stderr := c.run(done, smallBench("--mix=c", "-o", "json")...)
	r := parseBench(t, stdout)
	if l := r.Reads; l.Count == 0 || l.Count != r.Operations || r.PerSecond != float64(l.Count)/r.Seconds || r.OpenLoop != nil ||
		l.P50Ms <= 0 || l.P50Ms > l.P90Ms || l.P90Ms > l.P99Ms || l.P99Ms > l.P999Ms || l.P999Ms > l.MaxMs {
		t.Errorf("the report is %s", stdout)
	}
	if !strings.Contains(stderr, "--cleanup-only") {
		t.Errorf("it does not say what it left: %q", stderr)
	}
	us := c.with("--replica", "us")
	us.prints("causeway-bench/0000000000\ncauseway-bench/0000000001\ncauseway-bench/0000000002\n", "list", "orders", "--prefix", "causeway-bench/0")
	if value, _ := us.run(done, "get", "orders/causeway-bench/0000000002"); len(value) != 10 {
		t.Errorf("a value is %q", value)
	}
	c.json(done, "bench", "orders", "--cleanup-only").is(t, `{"deleted":3,"register":"orders"}`)
	us.prints("0000000001\ncauseway-bench/notes\n", "list", "orders")

	stdout, stderr = c.run(done, smallBench("--mix=writes", "--distribution=zipf", "--copies=2", "--cleanup")...)
	if !regexp.MustCompile(`\nOPERATION .* P99.9 +MAX\nwrite +[1-9]\d* +\d+( +[\d.]+ms){5}\n$`).MatchString(stdout) || strings.Contains(stderr, "--cleanup-only") {
		t.Errorf("it printed %q and %q", stdout, stderr)
	}
	us.prints("0000000001\ncauseway-bench/notes\n", "list", "orders")
	us.prints("mine", "get", "orders/0000000001")
}

func TestBenchLeavesOtherKeysAlone(t *testing.T) {
	_, c := startShop(t)
	c = c.with("--replica", "eu")
	c.prints("", "put", "orders/causeway-bench/0000000001", "mine")
	c.fails(refused, `"causeway-bench/0000000001"`, smallBench("--cleanup")...)
	c.fails(refused, "another --prefix", "bench", "orders", "--cleanup-only")
	c.run(done, smallBench("--prefix=causeway-bench/2/", "--cleanup")...)
	c.prints("causeway-bench/0000000001\n", "list", "orders")
	c.prints("mine", "get", "orders/causeway-bench/0000000001")
}

func TestBenchSaysWhenTheRateIsNotReached(t *testing.T) {
	_, c := startShop(t)
	stdout, stderr := c.run(rateNotReached, smallBench("--rate=1e9", "-o", "json")...)
	if r := parseBench(t, stdout); r.OpenLoop == nil || r.OpenLoop.Reached || r.OpenLoop.Unsent+r.Operations != 1e9 || !strings.Contains(stderr, "not reached") {
		t.Errorf("it printed %s and %q", stdout, stderr)
	}
	if stdout, _ := c.run(done, smallBench("--rate=0.5")...); !strings.Contains(stdout, "\n1 operations") || !strings.Contains(stdout, "was reached") {
		t.Errorf("it printed %q", stdout)
	}
}

func TestBenchCanBeInterrupted(t *testing.T) {
	_, c := startShop(t)
	p := c.start(smallBench("--duration=1h", "-o", "json")...)
	for progress := regexp.MustCompile(`^Measuring: \d+s of 1h0m0s, [1-9]\d* operations, \d+/s, 0 failed\n$`); !progress.MatchString(p.line(p.stderr)); {
	}
	check(t, p.Process.Signal(os.Interrupt))
	stdout, stderr := p.ends(failed)
	if r := parseBench(t, stdout); !r.Interrupted || r.Operations == 0 || r.Failed != 0 || !strings.Contains(stderr, "--cleanup-only") {
		t.Errorf("it printed %s and %q", stdout, stderr)
	}
}

func TestBenchCountsFailures(t *testing.T) {
	store, c := startShop(t)
	c = c.with("--group", "web", "--replica", "eu")

	// A full pipe holds the command at its first message, which is after its first write and before the run.
	messages, full, err := os.Pipe()
	check(t, err)
	defer messages.Close()
	check(t, full.SetWriteDeadline(time.Now().Add(time.Second)))
	if _, err := full.Write(make([]byte, 4<<20)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("filling the pipe: %v", err)
	}
	var stdout strings.Builder
	cmd := c.command(smallBench("--mix=writes", "-o", "json")...)
	cmd.Stdout, cmd.Stderr = &stdout, full
	check(t, cmd.Start())
	check(t, full.Close())
	devstore.Eventually(t, func() error { return c.command("get", "orders/causeway-bench/about").Run() })
	store.Edit(strings.Replace(shop, "{name: web, ", "{name: web, readOnly: true, ", 1))
	devstore.Eventually(t, func() error {
		if out, _ := c.command("del", "orders/1").CombinedOutput(); !strings.Contains(string(out), "read-only") {
			return errors.New("the group can still write")
		}
		return nil
	})

	stderr, _ := io.ReadAll(messages)
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != refused || !strings.Contains(string(stderr), "read-only") {
		t.Errorf("it ended with %v and %q", err, strings.TrimLeft(string(stderr), "\x00"))
	}
	if r := parseBench(t, stdout.String()); r.Failed == 0 || r.FirstFailure.Code != "forbidden" || r.Operations != 0 || r.PerSecond != 0 {
		t.Errorf("the report is %s", &stdout)
	}
}

func TestBenchRefusals(t *testing.T) {
	store, c := startShop(t)
	c = c.with("--duration=1h")
	c.fails(refused, `no register "typo"`, "bench", "typo")
	c.fails(refused, "read-only", "bench", "orders", "--group=audit", "--mix=c")
	c.fails(refused, "copies is 3", "bench", "orders", "--copies=3")
	c.json(refused, "bench", "orders", "--group=audit").is(t, `{"code":"forbidden"}`)
	c.fails(usage, "takes one register", "bench")
	for flags, complaint := range map[string]string{
		"--mix=d":                  "a, b, c, writes",
		"--distribution=normal":    "uniform or zipf",
		"--keys=0":                 "--keys is 0",
		"--value-size=1048577":     "0 to 1048576",
		"--callers=0":              "--callers is 0",
		"--duration=0":             "--duration is 0s",
		"--rate=-1":                "--rate is -1",
		"--rate=NaN":               "--rate is NaN",
		"--copies=0":               "--copies is 0",
		"--prefix=":                "start it with causeway-bench/",
		"--cleanup --cleanup-only": "give one of them",
	} {
		c.fails(usage, complaint, append([]string{"bench", "orders"}, strings.Fields(flags)...)...)
	}

	bare := cli{t: t}
	bare.prints("", "list", "orders", "--data", store.Dir, patient)
	bare.completes("carts local orders", "bench", "--data", store.Dir, "")
	bare.completes("a b c writes", "bench", "--mix", "")
	bare.completes("zipf", "bench", "--distribution", "z")
}
