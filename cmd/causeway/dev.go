package main

import (
	"fmt"
	"maps"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/causeway-kv/causeway/internal/dev"
	"github.com/causeway-kv/causeway/placement"
)

func newDevCommand() *cobra.Command {
	var options dev.Options
	cmd := &cobra.Command{
		Use:   "dev FILE",
		Short: "Run a store on loopback, one process per replica",
		Long: `Run a store on loopback until stopped, with no cluster, no TLS and no passwords.

FILE is a manifest that holds a CausalStore, or - for standard input. Edits to it are applied as the
operator would apply them. A replica that dies is restarted on the same ports. The addresses are
printed, and kept in endpoints.json in the store's folder.`,
		Example: `  causeway dev shop.yaml
  causeway dev cut eu us
  causeway dev heal`,
		Args: operands(1, "one manifest, or - for standard input"),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if options.Executable, err = os.Executable(); err != nil {
				return err
			}
			ctx := cmd.Context()
			if !signal.Ignored(syscall.SIGHUP) { // Closing the terminal is a stop, except under nohup.
				hangup, stop := signal.NotifyContext(ctx, syscall.SIGHUP)
				defer stop()
				ctx = hangup
			}
			// The store goes on if whoever reads the output has seen enough.
			signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
			options.File = args[0]
			options.Stdin, options.Stdout, options.Stderr = cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr()
			return dev.Run(ctx, options)
		},
	}
	addNameFlag(cmd, &options.Name)
	cmd.PersistentFlags().StringVar(&options.Dir, "data", "", "the store's `folder` (default "+dev.DefaultRoot+"/STORE)")
	cobra.CheckErr(cmd.MarkPersistentFlagDirname("data"))
	cmd.AddCommand(newCutCommand(&options.Dir), newHealCommand(&options.Dir))
	return cmd
}

func newCutCommand(data *string) *cobra.Command {
	return &cobra.Command{
		Use:   "cut A B",
		Short: "Cut the link between two replicas of a running store, both ways",
		Args:  operands(2, "the names of two replicas"),
		RunE: func(cmd *cobra.Command, args []string) error {
			dir, err := dev.Find(*data)
			if err != nil {
				return err
			}
			if err := dev.Cut(cmd.Context(), dir, placement.Replica(args[0]), placement.Replica(args[1])); err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "The link between %s and %s is cut.\n", args[0], args[1])
			return err
		},
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) (names []cobra.Completion, _ cobra.ShellCompDirective) {
			if dir, err := dev.Find(*data); err == nil && len(args) < 2 {
				endpoints, _ := dev.Endpoints(dir) // With no store there is nothing to offer.
				for _, name := range slices.Sorted(maps.Keys(endpoints)) {
					if !slices.Contains(args, string(name)) {
						names = append(names, string(name))
					}
				}
			}
			return names, cobra.ShellCompDirectiveNoFileComp
		},
	}
}

func newHealCommand(data *string) *cobra.Command {
	return &cobra.Command{
		Use:               "heal",
		Short:             "Restore every link of a running store",
		Args:              operands(0, "no arguments, and restores every link"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			dir, err := dev.Find(*data)
			if err != nil {
				return err
			}
			if err := dev.Heal(cmd.Context(), dir); err != nil {
				return err
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), "No link is cut.")
			return err
		},
	}
}
