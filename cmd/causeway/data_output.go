package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/internal/printable"
	"github.com/causeway-kv/causeway/internal/target"
	"github.com/causeway-kv/causeway/placement"
)

// The exit codes of the commands that call a store. Scripts depend on them.
const (
	exitNotFound       = 3
	exitRefused        = 4
	exitUnavailable    = 5
	exitOutcomeUnknown = 6
	exitTooFewCopies   = 7
	exitCursorExpired  = 8
)

const exitCodeHelp = `Exit codes: 0 done, 1 other failure, 2 usage, 3 not found, 4 refused, 5 unavailable or not caught up,
6 a write's outcome is unknown, 7 a write stands on too few copies, 8 a watch's cursor has expired.`

var exitCodes = map[client.Code]int{
	client.ErrNotFound:          exitNotFound,
	client.ErrBadRequest:        exitRefused,
	client.ErrUnknownRegister:   exitRefused,
	client.ErrTooLarge:          exitRefused,
	client.ErrTokenAltered:      exitRefused,
	client.ErrTokenForeign:      exitRefused,
	client.ErrTokenOutsideGroup: exitRefused,
	client.ErrSessionLost:       exitRefused,
	client.ErrUnauthenticated:   exitRefused,
	client.ErrForbidden:         exitRefused,
	client.ErrWrongReplica:      exitRefused,
	client.ErrNotCaughtUp:       exitUnavailable,
	client.ErrUnavailable:       exitUnavailable,
	client.ErrNoSpace:           exitUnavailable,
	client.ErrRegisterLost:      exitUnavailable,
	client.ErrOutcomeUnknown:    exitOutcomeUnknown,
	client.ErrCopiesTimeout:     exitTooFewCopies,
	client.ErrCursorExpired:     exitCursorExpired,
}

// outputFormat is the value of -o.
type outputFormat string

const (
	textOutput outputFormat = "text"
	jsonOutput outputFormat = "json"
)

func (f *outputFormat) String() string { return string(*f) }
func (f *outputFormat) Type() string   { return "format" }

func (f *outputFormat) Set(name string) error {
	if *f = outputFormat(name); *f != textOutput && *f != jsonOutput {
		return fmt.Errorf("the formats are %s and %s", textOutput, jsonOutput)
	}
	return nil
}

// output is a command's standard output, in the format that -o chose.
type output struct {
	cmd    *cobra.Command
	format outputFormat
}

func (o *output) attach(cmd *cobra.Command) {
	o.cmd, o.format = cmd, textOutput
	cmd.Flags().VarP(&o.format, "output", "o", "text or json")
	completeFlag(cmd, "output", func() []string { return texts([]outputFormat{textOutput, jsonOutput}) })
}

func (o *output) json() bool { return o.format == jsonOutput }

func (o *output) write(data []byte) error {
	_, err := o.cmd.OutOrStdout().Write(data)
	return err
}

func writeJSON[T any](o *output, value T) error {
	line, err := printable.JSON(value)
	if err != nil {
		return err
	}
	return o.write(line)
}

// failure is an error in JSON, as the HTTP API has it.
type failure struct {
	Code     string              `json:"code"`
	Message  string              `json:"message"`
	Replicas []placement.Replica `json:"replicas,omitempty"`
	Copies   int                 `json:"copies,omitempty"`
	Session  client.Token        `json:"session,omitempty"`
}

// fail gives an error its exit code. With -o json it also prints one that is the store's.
func (o *output) fail(err error, session client.Token) error {
	if _, ok := errors.AsType[target.UsageError](err); ok {
		return exitError{exitUsage, err}
	}
	e, ok := errors.AsType[*client.Error](err)
	if !ok {
		return err
	}
	if o.json() {
		_ = writeJSON(o, failure{string(e.Code), e.Message, e.Replicas, e.Copies, session}) // Standard error says it too.
	}
	if code, known := exitCodes[e.Code]; known {
		return exitError{code, err}
	}
	return err
}
