package resp

import (
	"bytes"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/tidwall/redcon"

	"github.com/causeway-kv/causeway/runtime/kv"
)

var tight = limits{words: 4, word: 8, total: 20}

// transcript lists the commands and refusals in some input, up to the error that ends it.
func transcript(t *testing.T, input io.Reader) (events []string) {
	for r := newReader(input); ; {
		words, err := r.next(tight)
		if kv.Is(err, kv.TooLarge) {
			events = append(events, "too large")
			continue
		} else if err != nil {
			return events
		}
		longest := slices.MaxFunc(words, func(a, b []byte) int { return len(a) - len(b) })
		if len(words) > tight.words || len(longest) > tight.word || len(bytes.Join(words, nil)) > tight.total {
			t.Fatalf("%q is past the limits", words)
		}
		events = append(events, fmt.Sprintf("%q", words))
	}
}

// Any input keeps to the limits, and reads the same however it is cut into packets.
func FuzzReaderInput(f *testing.F) {
	for _, seed := range []string{
		"*2\r\n$3\r\nGET\r\n$0\r\n\r\n", "*0\r\nPING\n\n", "*1\r\n$9\r\n123456789\r\nPING\r\n", "*5\r\n$1\r\na\r\n", "*1\r\n$9223372036854775807\r\n",
		"*9223372036854775807\r\n", "*1\r\n\n", `a "b\x41\n" 'c\'' ""` + "\r\n", "\"\\\n", "\"\\x4\n", "'a'b\n",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		whole, slow := transcript(t, bytes.NewReader(input)), transcript(t, iotest.OneByteReader(bytes.NewReader(input)))
		if !slices.Equal(whole, slow) {
			t.Errorf("at once it is %q, and byte by byte %q", whole, slow)
		}
	})
}

// A command comes out as it went in, or is skipped whole. No part of it is taken for another command.
func FuzzReaderCommand(f *testing.F) {
	for _, seed := range []string{"SET,k,v", ",,", "a,b,c,d,PING\r\n", "a,\r\nPING\r\nPING\r\n,c", "12345678,12345678,12345678"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, joined []byte) {
		words := bytes.Split(joined, []byte(","))
		array, inline, want := redcon.AppendArray(nil, len(words)), "", fmt.Sprintf("%q", words)
		for _, word := range words {
			array, inline = redcon.AppendBulk(array, word), inline+` "`
			for _, b := range word {
				inline += fmt.Sprintf(`\x%02x`, b)
			}
			inline += `"`
			if len(words) > tight.words || len(word) > tight.word || len(joined)-len(words)+1 > tight.total {
				want = "too large"
			}
		}
		for _, input := range []string{string(array), inline + "\r\n"} {
			if got := transcript(t, strings.NewReader(input+"END\r\n")); len(input) < bufferSize && !slices.Equal(got, []string{want, `["END"]`}) {
				t.Errorf("%q reads as %q, want %s and END", input, got, want)
			}
		}
	})
}

// path.Match is the judge where the two agree on the syntax: ASCII without slashes or odd classes.
func FuzzGlob(f *testing.F) {
	for _, seed := range [][2]string{
		{"a*b*c", "aXbbYc"}, {"a*b", "abX"}, {"h[^e]l?o", "hallo"}, {"h[^e]llo", "hello"}, {`a\*[b-d]`, "a*c"}, {`[\]]`, "]"}, {"[a", "a"}, {`a\`, `a\`},
		{strings.Repeat("a*", 40) + "b", strings.Repeat("a", 200)},
	} {
		f.Add(seed[0], seed[1])
	}
	f.Fuzz(func(t *testing.T, pattern, text string) {
		g := compileGlob(pattern)
		got := g.matches(text)
		if got && !strings.HasPrefix(text, g.prefix) {
			t.Errorf("%q matches %q, which lacks its prefix %q", pattern, text, g.prefix)
		}
		differs := strings.ContainsFunc(pattern+text, func(r rune) bool { return r == '/' || r > '~' })
		for i := 1; i+1 < len(pattern); i++ {
			differs = differs || pattern[i] == '-' && (pattern[i-1] > pattern[i+1] || pattern[i+1] == '\\' || i > 1 && pattern[i-2] == '\\')
		}
		if want, err := path.Match(pattern, text); err == nil && !differs && got != want {
			t.Errorf("%q against %q is %v, want %v", pattern, text, got, want)
		}
	})
}
