package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/causeway-kv/causeway/internal/manifest"
	"github.com/causeway-kv/causeway/internal/report"
	"github.com/causeway-kv/causeway/placement"
)

func newPlanCommand() *cobra.Command {
	var name, from, replica string
	format := report.Table
	cmd := &cobra.Command{
		Use:   "plan FILE [--from OLD]",
		Short: "Show a store's placement and timestamp graphs, with no cluster",
		Long: `Show where a new store would keep each register, and what each replica would track.

FILE is a manifest that holds a CausalStore, or - for standard input.

With --from, show instead what applying FILE to the store in OLD would move, and how the counters
would change. If OLD has a status, as kubectl get prints it, the data is where that says; otherwise
it is where a new store would have it.`,
		Example: `  causeway plan shop.yaml
  causeway plan shop.yaml -o svg --replica eu > shop.svg
  git show main:shop.yaml | causeway plan shop.yaml --from -
  kubectl get causalstore shop -o yaml | causeway plan shop.yaml --from -`,
		Args: operands(1, "one manifest, or - for standard input"),
		RunE: func(cmd *cobra.Command, args []string) error {
			// There is nothing to clean up, so Ctrl-C may end even a read from a terminal.
			signal.Reset(os.Interrupt, syscall.SIGTERM)
			if cmd.Flags().Changed("from") && (from == "" || from == "-" && args[0] == "-") {
				return exitError{exitUsage, errors.New("--from takes a manifest, or - for standard input unless FILE is -")}
			}
			if cmd.Flags().Changed("replica") && format != report.SVG {
				return exitError{exitUsage, fmt.Errorf("--replica needs -o svg: the format %s shows every replica alike", format)}
			}
			r, err := planReport(args[0], from, cmd.InOrStdin(), name)
			if err == nil && cmd.Flags().Changed("replica") {
				err = r.Mark(placement.Replica(replica))
			}
			if err != nil {
				return err
			}
			return format.Write(cmd.OutOrStdout(), r)
		},
	}
	addNameFlag(cmd, &name)
	cmd.Flags().StringVar(&from, "from", "", "preview the change from the store in the manifest `OLD`")
	cmd.Flags().StringVar(&replica, "replica", "", "with -o svg, mark the timestamp graph of the replica `NAME` (default: the one with the most counters)")
	cmd.Flags().VarP(&format, "output", "o", "one of "+placement.Join(report.Formats()))
	var formats []cobra.Completion
	for _, f := range report.Formats() {
		formats = append(formats, string(f))
	}
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("output", cobra.FixedCompletions(formats, cobra.ShellCompDirectiveNoFileComp)))
	return cmd
}

func planReport(path, from string, stdin io.Reader, name string) (report.Report, error) {
	store, err := manifest.Load(path, stdin, name)
	if err != nil {
		return report.Report{}, err
	}
	if from == "" {
		return report.New(store)
	}
	old, err := manifest.LoadWithPlacement(from, stdin, name)
	if err != nil {
		return report.Report{}, err
	}
	return report.Compare(old, store)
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
