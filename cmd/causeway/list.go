package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/internal/jsonbytes"
	"github.com/causeway-kv/causeway/internal/printable"
	"github.com/causeway-kv/causeway/runtime/kv"
)

type listFlags struct {
	prefix, after string
	limit         uint
}

func newListCommand() *cobra.Command {
	var l listFlags
	d := newDataCommand(&cobra.Command{
		Use:   "list REGISTER",
		Short: "List a register's keys",
		Long: `List a register's keys in byte order, one to a line. A key that is not plain text is quoted, and
other commands take it back with --quoted.`,
		Example: `  causeway list orders --prefix 2025/
  causeway list orders --after 42 --limit 10 -o json`,
		Args: operands(1, "one register"),
	}, l.list)
	d.Flags().StringVar(&l.prefix, "prefix", "", "list only the keys that start with this")
	d.Flags().StringVar(&l.after, "after", "", "list only the keys after this `key`")
	d.Flags().UintVar(&l.limit, "limit", 0, "stop after this `number` of keys (default: all)")
	d.ValidArgsFunction = d.completeRegisters
	return d.Command
}

type listResult struct {
	Keys []jsonbytes.Bytes `json:"keys"`
	More bool              `json:"more"`
	// Cursor is the first page's, so a watch from it misses no change that the list has missed.
	Cursor  client.Cursor `json:"cursor"`
	Session client.Token  `json:"session"`
}

func (l *listFlags) query(d *dataCommand, register string) (query client.ListQuery, err error) {
	if query.Register, err = parseRegister(register); err != nil {
		return query, err
	}
	if query.Prefix, err = d.unquote(l.prefix); err != nil || !d.Flags().Changed("after") {
		return query, err
	}
	after, err := d.unquote(l.after)
	query.From = kv.Successor(after)
	return query, err
}

func (l *listFlags) list(d *dataCommand, args []string) error {
	query, err := l.query(d, args[0])
	if err != nil {
		return err
	}
	if err := d.connect(); err != nil {
		return err
	}
	result := listResult{Keys: []jsonbytes.Bytes{}, More: true}
	for left := cmp.Or(l.limit, ^uint(0)); result.More && left > 0; {
		query.PageSize = int(min(left, kv.MaxPage))
		page, err := d.session.List(d.Context(), query, client.Wait(d.timeout))
		if err != nil {
			return err
		}
		if err := d.saveSession(); err != nil {
			return err
		}
		query.From, left = page.Next, left-uint(len(page.Keys))
		result.More, result.Cursor = page.Next != "", cmp.Or(result.Cursor, page.Cursor)

		var lines []byte
		for _, key := range page.Keys {
			if d.json() {
				result.Keys = append(result.Keys, jsonbytes.Bytes(key))
			} else {
				lines = append(append(lines, printable.Quote(key)...), '\n')
			}
		}
		if err := d.write(lines); err != nil {
			return err
		}
	}
	if result.Session = d.session.Token(); d.json() {
		return writeJSON(&d.output, result)
	}
	return nil
}
