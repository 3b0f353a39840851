package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/runtime/kv"
)

func newPutCommand() *cobra.Command {
	var file string
	var w writeFlags
	d := newDataCommand(&cobra.Command{
		Use:   "put REGISTER[/KEY] [VALUE]",
		Short: "Set a key",
		Long: `Set a key, and return once the write is on disk.

The value is VALUE, the content of --file, or else standard input, byte for byte. A VALUE that
starts with a dash must follow --.`,
		Example: `  causeway put orders/42 paid --copies 2
  causeway put images/logo --file logo.png`,
		Args: func(cmd *cobra.Command, args []string) error {
			return operands(min(max(len(args), 1), 2), keyOperand+" and at most one value")(cmd, args)
		},
	}, func(d *dataCommand, args []string) error {
		key, err := d.parseKey(args[0])
		if err != nil {
			return err
		}
		var value []byte
		switch fromFile := d.Flags().Changed("file"); {
		case len(args) == 2 && fromFile:
			return usagef("the value is given twice: as an argument, and by --file")
		case len(args) == 2:
			value = []byte(args[1])
		default:
			// The session is read only afterwards: in a pipeline, it then has what the input was made from.
			if value, err = readValue(d.Command, file); err != nil {
				return err
			}
		}
		return w.write(d, key, func(options ...client.WriteOption) error {
			return d.session.Put(d.Context(), key.Register, string(key.Key), value, options...)
		})
	})
	d.Flags().StringVarP(&file, "file", "f", "-", "the `file` that holds the value, or - for standard input")
	w.attach(d)
	return d.Command
}

// readValue gives up when the command is interrupted, which a read from a terminal or a pipe would not.
func readValue(cmd *cobra.Command, file string) ([]byte, error) {
	if file == "-" && isTerminal(os.Stdin) {
		cmd.PrintErrln("Reading the value from the terminal. Ctrl-D ends it.")
	}
	var value []byte
	done := make(chan error, 1)
	go func() {
		in, err := os.Stdin, error(nil)
		if file != "-" {
			in, err = os.Open(file)
		}
		if err == nil {
			defer in.Close()
			value, err = io.ReadAll(io.LimitReader(in, kv.MaxValueSize+1))
		}
		done <- err
	}()
	select {
	case err := <-done:
		if err != nil {
			return nil, fmt.Errorf("reading the value: %w", err)
		}
	case <-cmd.Context().Done():
		return nil, fmt.Errorf("reading the value: %w", context.Cause(cmd.Context()))
	}
	if len(value) > kv.MaxValueSize {
		return nil, &client.Error{Code: client.ErrTooLarge, Message: fmt.Sprintf("the value is larger than the limit of %d bytes", kv.MaxValueSize)}
	}
	return value, nil
}

// writeFlags is what put and del share.
type writeFlags struct{ copies int }

func (w *writeFlags) attach(d *dataCommand) {
	d.Flags().IntVar(&w.copies, "copies", 1, "wait until this `number` of replicas have the write on disk")
	d.ValidArgsFunction = d.completeKey
}

type writeResult struct {
	namedKey
	Session client.Token `json:"session"`
}

func (w *writeFlags) write(d *dataCommand, key namedKey, send func(...client.WriteOption) error) error {
	if w.copies < 1 {
		return usagef("--copies is %d: give 1 or more", w.copies)
	}
	if err := d.connect(); err != nil {
		return err
	}
	err := send(client.Wait(d.timeout), client.Copies(w.copies))
	if err != nil && !errors.Is(err, client.ErrCopiesTimeout) {
		return err
	}
	afterwards := d.saveSession()
	if err == nil && afterwards == nil && d.json() {
		afterwards = writeJSON(&d.output, writeResult{key, d.session.Token()})
	}
	if afterwards != nil {
		return errors.Join(err, fmt.Errorf("the write was made, but its session was not recorded: %w", afterwards))
	}
	return err
}
