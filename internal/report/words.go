package report

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/causeway-kv/causeway/placement"
)

func newTable(out io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(out, 0, 0, 2, ' ', 0) }

// abridge lists the first few names, and counts the rest.
func abridge[Name ~string](names []Name, most int) string {
	if len(names) <= most {
		return placement.Join(names)
	}
	return fmt.Sprintf("%s and %d more", placement.Join(names[:most]), len(names)-most)
}

func names(replicas []placement.Replica) string { return cmp.Or(placement.Join(replicas), "-") }

func counted(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

func only(wanted bool, text string) string {
	if wanted {
		return text
	}
	return ""
}

func writeWarnings(out io.Writer, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintf(out, "\nWarning: %s\n", warning)
	}
}

const paragraphWidth = 110

// writeParagraph writes a blank line, and then the sentences in lines that fit the width.
func writeParagraph(out io.Writer, sentences ...string) {
	column := paragraphWidth
	for word := range strings.FieldsSeq(strings.Join(sentences, " ")) {
		separator := " "
		if column += 1 + len(word); column > paragraphWidth {
			separator, column = "\n", len(word)
		}
		fmt.Fprint(out, separator, word)
	}
	fmt.Fprintln(out)
}
