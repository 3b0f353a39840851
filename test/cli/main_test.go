// Package cli_test runs the data and status commands of the real binary against real stores.
package cli_test

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/test/devstore"
)

// The documented exit codes. They are written out again so that a change to one fails a test.
const (
	done = iota
	failed
	usage
	notFound
	refused
	unavailable
	outcomeUnknown
	tooFewCopies
	cursorExpired
)

const shop = `
apiVersion: causeway.dev/v1alpha1
kind: CausalStore
metadata: {name: shop}
spec:
  replicas: [{name: ap}, {name: eu}, {name: us}]
  registers:
    - {name: orders, replicas: [eu, us]}
    - {name: carts, replicas: [us]}
    - {name: local, replicas: [ap]}
  clients:
    - {name: web, replicas: [eu, us]}
    - {name: audit, replicas: [eu], readOnly: true}
`

// patient is a --timeout that a busy machine does not use up.
const patient = "--timeout=100s"

func TestMain(m *testing.M) {
	// No command may find the user's own store or cluster.
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "CAUSEWAY_") || strings.HasPrefix(name, "KUBERNETES_") {
			_ = os.Unsetenv(name)
		}
	}
	_ = os.Setenv("KUBECONFIG", os.DevNull)
	devstore.Main(m)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// cli runs the binary with some flags and variables that are the same for each command.
type cli struct {
	t          *testing.T
	flags, env []string
	stdin, dir string
}

func startShop(t *testing.T) (*devstore.Store, cli) {
	t.Parallel()
	store := devstore.Start(t, shop)
	return store, cli{t: t, flags: []string{"--data", store.Dir, patient}}
}

func (c cli) with(flags ...string) cli {
	c.flags = append(c.flags[:len(c.flags):len(c.flags)], flags...)
	return c
}

func (c cli) withEnv(variables ...string) cli {
	c.env = append(c.env[:len(c.env):len(c.env)], variables...)
	return c
}

func (c cli) withStdin(stdin string) cli {
	c.stdin = stdin
	return c
}

// command puts the common flags after the subcommand, so that the others override them.
func (c cli) command(args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(c.t.Context(), devstore.Patience)
	c.t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, devstore.Binary(c.t), append(append([]string{args[0]}, c.flags...), args[1:]...)...)
	cmd.Env, cmd.Dir, cmd.Stdin = append(os.Environ(), c.env...), c.dir, strings.NewReader(c.stdin)
	return cmd
}

// run fails the test on any other exit code.
func (c cli) run(code int, args ...string) (stdout, stderr string) {
	c.t.Helper()
	cmd := c.command(args...)
	var out, errs strings.Builder
	cmd.Stdout, cmd.Stderr = &out, &errs
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != code {
		c.t.Fatalf("%.400q: %v, want exit code %d\n%.400s%s", cmd.Args[1:], err, code, &out, &errs)
	}
	return out.String(), errs.String()
}

// prints expects success, exactly this on standard output, and nothing on standard error.
func (c cli) prints(want string, args ...string) {
	c.t.Helper()
	if stdout, stderr := c.run(done, args...); stdout != want || stderr != "" {
		c.t.Errorf("%.200q printed %.300q and %q, want %.300q", args, stdout, stderr, want)
	}
}

// fails expects the exit code, the complaint on standard error, and nothing on standard output.
func (c cli) fails(code int, complaint string, args ...string) {
	c.t.Helper()
	if stdout, stderr := c.run(code, args...); stdout != "" || !strings.Contains(stderr, complaint) {
		c.t.Errorf("%q printed %q and %q, want only a complaint with %q", args, stdout, stderr, complaint)
	}
}

// object is a line of -o json, with each field's value as it was printed.
type object map[string]json.RawMessage

func parse(t *testing.T, line string) (o object) {
	t.Helper()
	if err := json.Unmarshal([]byte(line), &o); err != nil || strings.Count(line, "\n") != 1 {
		t.Fatalf("%q is not one line of JSON: %v", line, err)
	}
	return o
}

func (c cli) json(code int, args ...string) object {
	c.t.Helper()
	stdout, _ := c.with("-o", "json").run(code, args...)
	return parse(c.t, stdout)
}

// text returns a field that is a string and not empty.
func (o object) text(t *testing.T, field string) (text string) {
	t.Helper()
	if err := json.Unmarshal(o[field], &text); err != nil || text == "" {
		t.Fatalf("no %s in %s", field, o)
	}
	return text
}

// is compares all the fields but those that differ from run to run.
func (o object) is(t *testing.T, want string) {
	t.Helper()
	stable := object{}
	for field, value := range o {
		if field != "session" && field != "cursor" && field != "message" {
			stable[field] = value
		}
	}
	if got, err := json.Marshal(stable); err != nil || string(got) != want {
		t.Errorf("got %s, %v, want %s", got, err, want)
	}
}

// process is a command that is still running.
type process struct {
	t *testing.T
	*exec.Cmd
	stdout, stderr *bufio.Reader
}

func (c cli) start(args ...string) *process {
	c.t.Helper()
	cmd := c.command(args...)
	stdout, err := cmd.StdoutPipe()
	check(c.t, err)
	stderr, err := cmd.StderrPipe()
	check(c.t, err)
	check(c.t, cmd.Start())
	return &process{c.t, cmd, bufio.NewReader(stdout), bufio.NewReader(stderr)}
}

func (p *process) line(from *bufio.Reader) string {
	p.t.Helper()
	line, err := from.ReadString('\n')
	if err != nil {
		complaint, _ := io.ReadAll(p.stderr)
		p.t.Fatalf("%q ended early: %s%s", p.Args[1:], line, complaint)
	}
	return line
}

// ends waits for the exit code, and returns the rest of the output.
func (p *process) ends(code int) (stdout, stderr string) {
	p.t.Helper()
	out, _ := io.ReadAll(p.stdout)
	errs, _ := io.ReadAll(p.stderr)
	if err := p.Wait(); p.ProcessState.ExitCode() != code {
		p.t.Fatalf("%q: %v, want exit code %d\n%s%s", p.Args[1:], err, code, out, errs)
	}
	return string(out), string(errs)
}
