package main

import (
	"fmt"
	"io"
	"os"
)

// progressLine is one line that is rewritten on a terminal, and a line for each report elsewhere.
type progressLine struct {
	out     io.Writer
	inPlace bool
}

const eraseLine = "\r\x1b[K"

func newProgressLine(out io.Writer) progressLine {
	file, ok := out.(*os.File)
	return progressLine{out, ok && isTerminal(file) && os.Getenv("TERM") != "dumb"}
}

func (p progressLine) show(format string, args ...any) {
	if p.inPlace {
		fmt.Fprintf(p.out, eraseLine+format, args...)
	} else {
		fmt.Fprintf(p.out, format+"\n", args...)
	}
}

// clear makes room for other output.
func (p progressLine) clear() {
	if p.inPlace {
		fmt.Fprint(p.out, eraseLine)
	}
}
