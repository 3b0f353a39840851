// Package devstore builds the causeway binary and runs local stores with it, for tests.
//
// A package that uses it needs
//
//	func TestMain(m *testing.M) { devstore.Main(m) }
package devstore

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Patience bounds every wait. It is long because only a failing test uses it up.
const Patience = 2 * time.Minute

var binary string

// Main builds the binary, runs the tests and removes it. A failure ends the process.
func Main(m *testing.M) {
	dir, err := os.MkdirTemp("", "causeway-test-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	binary = filepath.Join(dir, "causeway")
	code := 1
	if output, err := exec.Command("go", "build", "-o", binary, "github.com/causeway-kv/causeway/cmd/causeway").CombinedOutput(); err != nil {
		fmt.Fprintf(os.Stderr, "building causeway: %v\n%s", err, output)
	} else {
		code = m.Run()
	}
	_ = os.RemoveAll(dir)
	os.Exit(code)
}

// Binary returns the path of what Main built.
func Binary(t testing.TB) string {
	t.Helper()
	if binary == "" {
		t.Fatal("this package's TestMain must call devstore.Main")
	}
	return binary
}

// Command is a run of the binary.
type Command struct {
	Args  []string
	Stdin string
	// WorkDir is the working directory, by default the test's.
	WorkDir string
}

// Result is how a command ended.
type Result struct {
	Code           int
	Stdout, Stderr string
}

// Run waits for the command to end.
func (c Command) Run(t testing.TB) Result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, Binary(t), c.Args...)
	var stdout, stderr bytes.Buffer
	cmd.Dir, cmd.Stdin, cmd.Stdout, cmd.Stderr = c.WorkDir, strings.NewReader(c.Stdin), &stdout, &stderr
	var exit *exec.ExitError
	if err := cmd.Run(); ctx.Err() != nil || err != nil && !errors.As(err, &exit) {
		t.Fatalf("causeway %q: %v\n%s%s", c.Args, errors.Join(err, ctx.Err()), &stdout, &stderr)
	}
	return Result{Code: cmd.ProcessState.ExitCode(), Stdout: stdout.String(), Stderr: stderr.String()}
}

// Eventually polls until check returns nil, and fails the test with its last error if it never does.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			t.Fatalf("after %v: %v", Patience, err)
		}
		time.Sleep(25 * time.Millisecond)
	}
}
