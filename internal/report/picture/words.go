package picture

import (
	"fmt"
	"strings"

	"github.com/causeway-kv/causeway/internal/report/svg"
)

func counted(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}

// abridge returns at most that many items, of which the last may count the rest.
func abridge[Name ~string](names []Name, most int) (items []string) {
	for i, name := range names {
		if i == most-1 && len(names) > most {
			return append(items, fmt.Sprintf("+%d more", len(names)-i))
		}
		items = append(items, string(name))
	}
	return items
}

func list[Name ~string](names []Name, most int) string {
	return strings.Join(abridge(names, most), ", ")
}

// shorten cuts out the middle, because long names tend to differ at their ends.
func shorten(text string, columns int) string {
	runes := []rune(text)
	if len(runes) <= columns {
		return text
	}
	return string(runes[:columns/2]) + "…" + string(runes[len(runes)-(columns-1)/2:])
}

// wrap ends a line after a separator unless that would leave it nearly empty.
func wrap(text string, columns int, separator string) (lines []string) {
	rest := []rune(text)
	for len(rest) > columns {
		line := string(rest[:columns])
		if at := strings.LastIndex(line, separator); at >= len(line)/5 {
			line = line[:at+len(separator)]
		}
		lines, rest = append(lines, line), rest[len([]rune(line)):]
	}
	return append(lines, string(rest))
}

func widest[Text ~string](font svg.Font, lines []Text) (width int) {
	for _, line := range lines {
		width = max(width, font.Width(string(line)))
	}
	return width
}
