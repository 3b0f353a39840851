package resp

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// endless is a pipeline that repeats one command.
type endless struct {
	command string
	at      int
}

func (e *endless) Read(p []byte) (n int, _ error) {
	for n < len(p) {
		copied := copy(p[n:], e.command[e.at:])
		n, e.at = n+copied, (e.at+copied)%len(e.command)
	}
	return n, nil
}

func BenchmarkParse(b *testing.B) {
	key, value := "orders/000000000042", strings.Repeat("v", 256)
	for _, words := range [][]string{
		{"GET", key},
		{"SET", key, value},
		append([]string{"MSET"}, slices.Repeat([]string{key, value}, 10)...),
	} {
		b.Run(words[0], func(b *testing.B) {
			command := fmt.Sprintf("*%d\r\n", len(words))
			for _, word := range words {
				command += fmt.Sprintf("$%d\r\n%s\r\n", len(word), word)
			}
			r := newReader(&endless{command: command})
			b.SetBytes(int64(len(command)))
			b.ReportAllocs()
			for b.Loop() {
				if got, err := r.next(callerLimits); err != nil || len(got) != len(words) {
					b.Fatalf("got %q, %v", got, err)
				}
			}
		})
	}
}
