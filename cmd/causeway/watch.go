package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/internal/jsonbytes"
	"github.com/causeway-kv/causeway/internal/printable"
	"github.com/causeway-kv/causeway/placement"
)

type watchFlags struct {
	prefix, cursor string
	limit          uint
}

func newWatchCommand() *cobra.Command {
	var w watchFlags
	d := newDataCommand(&cobra.Command{
		Use:   "watch [REGISTER...]",
		Short: "Print one replica's changes, in causal order",
		Long: `Print one replica's changes in causal order, one to a line, until stopped.

The registers must have a holder in common. With none, all that the replica holds are watched.
Standard error gets the cursor when the watch is in place, and again when it ends.`,
		Example: `  causeway watch orders carts --replica us
  causeway watch orders --cursor "$(causeway list orders -o json | jq -r .cursor)"`,
		Args: cobra.ArbitraryArgs,
	}, w.watch)
	d.Flags().StringVar(&w.prefix, "prefix", "", "watch only the keys that start with this")
	d.Flags().StringVar(&w.cursor, "cursor", "", "start after this `cursor` of a watch or a list (default: now)")
	d.Flags().UintVar(&w.limit, "limit", 0, "stop after this `number` of changes (default: never)")
	d.ValidArgsFunction = d.completeRegisters
	return d.Command
}

func (w *watchFlags) start(d *dataCommand, registers []string) (*client.Watch, error) {
	prefix, err := d.unquote(w.prefix)
	if err != nil {
		return nil, err
	}
	query := client.WatchQuery{Prefix: prefix, After: client.Cursor(w.cursor), Registers: make([]placement.Register, len(registers))}
	for i, register := range registers {
		if query.Registers[i], err = parseRegister(register); err != nil {
			return nil, err
		}
	}
	if err := d.connect(); err != nil {
		return nil, err
	}
	// Left to itself the client gives a broken watch minutes to resume, which outlasts a pod's restart.
	var options []client.Option
	if d.Flags().Changed("timeout") {
		options = append(options, client.Wait(d.timeout))
	}
	return d.session.Watch(d.Context(), query, options...)
}

func (w *watchFlags) watch(d *dataCommand, args []string) error {
	watch, err := w.start(d, args)
	if err != nil {
		return err
	}
	defer watch.Close()
	cursor := watch.Cursor()
	d.PrintErrf("Watching from --cursor %s\n", cursor)
	defer func() { d.PrintErrf("Resume with --cursor %s\n", cursor) }()

	for seen := uint(0); w.limit == 0 || seen < w.limit; seen++ {
		change, err := watch.Next()
		if err != nil {
			if cursor = watch.Cursor(); errors.Is(err, client.ErrCanceled) && d.Context().Err() != nil {
				return nil
			}
			return err
		}
		if err := d.saveSession(); err != nil {
			return err
		}
		if err := printChange(d, change); err != nil {
			return err
		}
		cursor = change.Cursor
	}
	return nil
}

type watchEvent struct {
	namedKey
	Value   *jsonbytes.Bytes  `json:"value,omitempty"`
	Deleted bool              `json:"deleted,omitempty"`
	Writer  placement.Replica `json:"writer"`
	Cursor  client.Cursor     `json:"cursor"`
	Session client.Token      `json:"session"`
}

func printChange(d *dataCommand, change client.Change) error {
	if d.json() {
		event := watchEvent{
			namedKey: namedKey{change.Key.Register, jsonbytes.Bytes(change.Key.Name)},
			Deleted:  change.Deleted, Writer: change.Writer, Cursor: change.Cursor, Session: d.session.Token(),
		}
		if !change.Deleted {
			event.Value = new(jsonbytes.Bytes(change.Value))
		}
		return writeJSON(&d.output, event)
	}
	key := string(change.Key.Register) + "/" + printable.Quote(change.Key.Name)
	if change.Deleted {
		return d.write(fmt.Appendf(nil, "del\t%s\n", key))
	}
	return d.write(fmt.Appendf(nil, "put\t%s\t%s\n", key, printable.Quote(string(change.Value))))
}
