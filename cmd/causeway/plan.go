package main

import (
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/causeway-kv/causeway/internal/manifest"
	"github.com/causeway-kv/causeway/internal/report"
	"github.com/causeway-kv/causeway/placement"
)

func newPlanCommand() *cobra.Command {
	var name string
	format := report.Table
	cmd := &cobra.Command{
		Use:   "plan FILE",
		Short: "Show a store's placement and timestamp graphs, with no cluster",
		Long: `Show where a new store would keep each register, and what each replica would track.

FILE is a manifest that holds a CausalStore, or - for standard input.`,
		Example: `  causeway plan shop.yaml
  causeway plan shop.yaml -o dot | dot -Tsvg > shop.svg`,
		Args: operands(1, "one manifest, or - for standard input"),
		RunE: func(cmd *cobra.Command, args []string) error {
			// There is nothing to clean up, so Ctrl-C may end even a read from a terminal.
			signal.Reset(os.Interrupt, syscall.SIGTERM)
			store, err := manifest.Load(args[0], cmd.InOrStdin(), name)
			if err != nil {
				return err
			}
			layout, err := placement.Place(store.Spec.Request())
			if err != nil {
				return err
			}
			plan, err := placement.Compute(layout)
			if err != nil {
				return err
			}
			return format.Write(cmd.OutOrStdout(), store.Name, plan)
		},
	}
	addNameFlag(cmd, &name)
	cmd.Flags().VarP(&format, "output", "o", "one of "+placement.Join(report.Formats()))
	var formats []cobra.Completion
	for _, f := range report.Formats() {
		formats = append(formats, string(f))
	}
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("output", cobra.FixedCompletions(formats, cobra.ShellCompDirectiveNoFileComp)))
	return cmd
}

func addNameFlag(cmd *cobra.Command, name *string) {
	cmd.Flags().StringVar(name, "name", "", "the store to take from a FILE that holds several")
}

// operands refuses any other number of arguments, and says what they should be.
func operands(count int, want string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) == count {
			return nil
		}
		return exitError{exitUsage, fmt.Errorf("%s takes %s (see %s --help)", cmd.Name(), want, cmd.CommandPath())}
	}
}
