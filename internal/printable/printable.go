// Package printable owns how keys and values, which may be any bytes, appear in lines of output.
// What it returns has no line break, and nothing that a terminal would act on or hide.
package printable

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// Quote leaves plain text as it is, and makes a Go string literal of anything else. That includes
// the empty string, and text that starts with a quote or has a space at either end.
func Quote(text string) string {
	plain := text != "" && text[0] != '"' && strings.TrimSpace(text) == text && utf8.ValidString(text) &&
		!strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) })
	if plain {
		return text
	}
	return strconv.Quote(text)
}

// Unquote reverses Quote.
func Unquote(text string) (string, error) {
	if !strings.HasPrefix(text, `"`) {
		return text, nil
	}
	// strconv would turn a stray byte into U+FFFD, which names another key.
	if unquoted, err := strconv.Unquote(text); err == nil && utf8.ValidString(text) {
		return unquoted, nil
	}
	return "", fmt.Errorf(`%q starts with a quote, but is not a quoted string such as "a\nb\xff"`, text)
}

// JSON encodes a value and ends the line. It also escapes the control and format characters that
// JSON would let stand.
func JSON[T any](value T) ([]byte, error) {
	encoded, err := json.Marshal(value)
	if err != nil {
		return nil, err
	}
	line := make([]byte, 0, len(encoded)+1)
	for _, r := range string(encoded) {
		if strconv.IsPrint(r) {
			line = utf8.AppendRune(line, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			line = fmt.Appendf(line, `\u%04x`, unit)
		}
	}
	return append(line, '\n'), nil
}
