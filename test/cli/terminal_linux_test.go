package cli_test

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// openTerminal returns a new pseudo-terminal: the end that a user sees, and the one that a program has.
func openTerminal(t *testing.T) (screen, program *os.File) {
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	check(t, err)
	t.Cleanup(func() { _ = screen.Close() })
	check(t, unix.IoctlSetPointerInt(int(screen.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetUint32(int(screen.Fd()), unix.TIOCGPTN)
	check(t, err)
	program, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	check(t, err)
	return screen, program
}

func TestGetEndsItsLineOnATerminal(t *testing.T) {
	_, c := startShop(t)
	for _, value := range []string{"paid", "paid\n"} {
		c.prints("", "put", "orders/1", value)
		screen, program := openTerminal(t)
		get := c.command("get", "orders/1")
		get.Stdout = program
		check(t, get.Run())
		check(t, program.Close())
		if shown, _ := io.ReadAll(screen); string(shown) != "paid\r\n" { // The read ends with an error.
			t.Errorf("the terminal shows %q for %q", shown, value)
		}
	}
}

func TestPutFromATerminalCanBeInterrupted(t *testing.T) {
	_, c := startShop(t)
	screen, program := openTerminal(t)
	put := c.command("put", "orders/1")
	put.Stdin, put.Stderr = program, program
	check(t, put.Start())
	check(t, program.Close())
	if hint, err := bufio.NewReader(screen).ReadString('\n'); !strings.Contains(hint, "Ctrl-D") {
		t.Errorf("the terminal shows %q, %v", hint, err)
	}
	check(t, put.Process.Signal(os.Interrupt))
	if err := put.Wait(); put.ProcessState.ExitCode() != failed {
		t.Errorf("put ended with %v", err)
	}
	c.run(notFound, "get", "orders/1")
}
