package main

import (
	"github.com/spf13/cobra"

	"github.com/causeway-kv/causeway/client"
)

func newDelCommand() *cobra.Command {
	var w writeFlags
	d := newDataCommand(&cobra.Command{
		Use:     "del REGISTER[/KEY]",
		Short:   "Delete a key",
		Long:    "Delete a key, whether or not it has a value, and return once the write is on disk.",
		Example: `  causeway del orders/42`,
		Args:    operands(1, keyOperand),
	}, func(d *dataCommand, args []string) error {
		key, err := d.parseKey(args[0])
		if err != nil {
			return err
		}
		return w.write(d, key, func(options ...client.WriteOption) error {
			return d.session.Delete(d.Context(), key.Register, string(key.Key), options...)
		})
	})
	w.attach(d)
	return d.Command
}
