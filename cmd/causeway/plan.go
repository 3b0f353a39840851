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
	"github.com/causeway-kv/causeway/placement/explain"
)

// defaultUpdates makes a counter 20 bits long.
const defaultUpdates = 1_000_000

type planFlags struct {
	name, from, replica string
	format              report.Format
	why                 report.Question
	updates             int64
	brief               bool
}

func newPlanCommand() *cobra.Command {
	f := planFlags{format: report.Table}
	cmd := &cobra.Command{
		Use:   "plan FILE [--from OLD]",
		Short: "Show a store's placement and timestamp graphs, with no cluster",
		Long: `Show where a new store would keep each register, and what each replica would track. Set that
beside other algorithms and the lower bound, and suggest the edits that would shrink timestamps most.

FILE is a manifest that holds a CausalStore, or - for standard input.

With --from, show instead what applying FILE to the store in OLD would move, and how the tracking and
the counters would change. If OLD has a status, as kubectl get prints it, the data is where that says;
otherwise it is where a new store would have it.`,
		Example: `  causeway plan shop.yaml
  causeway plan shop.yaml --why ap:eu:us
  causeway plan shop.yaml -o svg --replica eu > shop.svg
  git show main:shop.yaml | causeway plan shop.yaml --from -
  kubectl get causalstore shop -o yaml | causeway plan shop.yaml --from -`,
		Args: operands(1, "one manifest, or - for standard input"),
		RunE: func(cmd *cobra.Command, args []string) error {
			// There is nothing to clean up, so Ctrl-C may end even a read from a terminal.
			signal.Reset(os.Interrupt, syscall.SIGTERM)
			if err := f.check(cmd.Flags().Changed, args[0]); err != nil {
				return exitError{exitUsage, err}
			}
			r, err := planReport(args[0], f.from, cmd.InOrStdin(), f.name)
			if err == nil && cmd.Flags().Changed("replica") {
				err = r.Mark(placement.Replica(f.replica))
			}
			if err != nil {
				return err
			}
			if cmd.Flags().Changed("why") {
				return f.format.Answer(cmd.OutOrStdout(), r, f.why)
			}
			if !f.brief {
				r.Explain(explain.Updates(f.updates))
			}
			return f.format.Write(cmd.OutOrStdout(), r)
		},
	}
	addNameFlag(cmd, &f.name)
	cmd.Flags().StringVar(&f.from, "from", "", "preview the change from the store in the manifest `OLD`")
	cmd.Flags().StringVar(&f.replica, "replica", "", "with -o svg, mark the timestamp graph of the replica `NAME` (default: the one with the most counters)")
	cmd.Flags().Var(&f.why, "why", "say only why REPLICA tracks the edge FROM->TO, or why it does not")
	cmd.Flags().Int64Var(&f.updates, "updates", defaultUpdates, "give lower bounds for replicas that each issue up to `N` updates")
	cmd.Flags().BoolVar(&f.brief, "brief", false, "leave out the alternatives, lower bounds and suggestions")
	cmd.Flags().VarP(&f.format, "output", "o", "one of "+placement.Join(report.Formats()))
	var formats []cobra.Completion
	for _, format := range report.Formats() {
		formats = append(formats, string(format))
	}
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("output", cobra.FixedCompletions(formats, cobra.ShellCompDirectiveNoFileComp)))
	return cmd
}

func (f planFlags) check(given func(flag string) bool, file string) error {
	drawn := f.format == report.Dot || f.format == report.SVG
	switch {
	case given("from") && (f.from == "" || f.from == "-" && file == "-"):
		return errors.New("--from takes a manifest, or - for standard input unless FILE is -")
	case given("replica") && f.format != report.SVG:
		return fmt.Errorf("--replica needs -o svg: the format %s shows every replica alike", f.format)
	case given("why") && drawn:
		return fmt.Errorf("--why needs -o table or -o json: the format %s draws the whole plan", f.format)
	case f.updates < 1:
		return fmt.Errorf("--updates is %d: give 1 or more", f.updates)
	case given("updates") && (drawn || f.brief || given("why") || given("from") && f.format == report.Table):
		return errors.New("--updates sets only the lower bounds, which this output does not show: leave it out")
	}
	return nil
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
