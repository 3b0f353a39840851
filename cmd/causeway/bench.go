package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/internal/bench"
	"github.com/causeway-kv/causeway/internal/printable"
	"github.com/causeway-kv/causeway/placement"
)

const exitRateNotReached = 9

func newBenchCommand() *cobra.Command {
	var b benchmark
	d := newDataCommand(&cobra.Command{
		Use:   "bench REGISTER",
		Short: "Measure a register's throughput and latency",
		Long: `Measure a register's throughput and latency, under a mix of reads and writes after YCSB's.

It writes real keys, all under ` + benchRoot + `, and first fills them if the mix has reads. They stay for
the next run unless --cleanup is given. Ctrl-C prints what was measured so far.

If operations fail, the exit code is that of the first failure. It is 9 if --rate was not reached.`,
		Example: `  causeway bench orders --mix b --distribution zipf --cleanup
  causeway bench orders --mix writes --rate 2000 --duration 1m -o json
  causeway bench orders --cleanup-only`,
		Args: operands(1, "one register"),
	}, b.run)
	b.attach(d)
	return d.Command
}

// benchmark is one run of the command.
type benchmark struct {
	benchFlags
	d        *dataCommand
	register placement.Register
	progress progressLine
	// sessions has one for each caller. Each continues the command's.
	sessions []*client.Session
}

func (b *benchmark) run(d *dataCommand, args []string) (err error) {
	b.d, b.progress = d, newProgressLine(d.ErrOrStderr())
	if b.register, err = parseRegister(args[0]); err != nil {
		return err
	}
	if err := b.settle(d); err != nil {
		return err
	}
	if err := d.connect(); err != nil {
		return err
	}
	if b.cleanupOnly {
		deleted, err := b.clear()
		if err != nil || !d.json() {
			return err
		}
		return writeJSON(&d.output, cleanupReport{b.register, deleted})
	}
	if err := b.keyspace().Claim(d.Context(), client.Copies(b.copies)); err != nil {
		return explainTaken(err)
	}

	cleared := false
	defer func() {
		if !cleared {
			d.PrintErrf("The keys under %s stay in register %q. To delete them, run again with --cleanup-only.\n", b.prefix(), b.register)
		}
	}()
	if err := b.fill(); err != nil {
		return b.orInterrupted(err)
	}
	err = b.measure()
	if d.Context().Err() == nil && (b.cleanup || d.sessionFile != nil) {
		afterwards := b.join()
		if afterwards == nil && b.cleanup {
			_, afterwards = b.clear()
			cleared = afterwards == nil
		}
		if afterwards != nil {
			err = errors.Join(err, fmt.Errorf("after the run: %w", afterwards))
		}
	}
	return afterReport(err)
}

func (b *benchmark) prefix() string { return printable.Quote(b.workload.Prefix) }

func (b *benchmark) keyspace() bench.Keyspace {
	return bench.Keyspace{Session: b.d.session, Register: b.register, Prefix: b.workload.Prefix, Wait: client.Wait(b.d.timeout)}
}

// fork gives each caller a session that continues the command's.
func (b *benchmark) fork() []bench.Caller {
	b.sessions = make([]*client.Session, b.callers)
	callers := make([]bench.Caller, b.callers)
	for i := range callers {
		b.sessions[i] = b.d.client.Resume(b.d.session.Token())
		callers[i] = bench.SessionCaller(b.sessions[i], b.register, client.Wait(b.d.timeout), client.Copies(b.copies))
	}
	return callers
}

// join makes the command's session cover the callers', so that it finds their writes on any replica.
func (b *benchmark) join() error {
	for _, session := range b.sessions {
		// Only a replica can merge tokens.
		b.d.session = b.d.client.Resume(b.d.session.Token(), session.Token())
		if err := bench.SessionCaller(b.d.session, b.register, client.Wait(b.d.timeout)).Get(b.d.Context(), b.workload.Key(0)); err != nil {
			return err
		}
	}
	return b.d.saveSession()
}

// fill sees to it that every read finds a value.
func (b *benchmark) fill() error {
	w := b.workload
	b.d.PrintErrf("Using %d keys under %s in register %q: %.1f MiB of values on each holder.\n",
		w.Keys, b.prefix(), b.register, float64(w.Keys)*float64(w.ValueSize)/(1<<20))
	if w.Mix.Reads == 0 {
		return nil
	}
	w.Progress = func(p bench.Progress) { b.progress.show("Filling: %d of %d keys, %.0f/s", p.Done, w.Keys, p.PerSecond) }
	defer b.progress.clear()
	if err := bench.Fill(b.d.Context(), w, b.fork()); err != nil {
		return err
	}
	return b.join()
}

// measure prints the report, also of a run that went wrong.
func (b *benchmark) measure() error {
	w := b.workload
	w.Progress = func(p bench.Progress) {
		b.progress.show("Measuring: %.0fs of %v, %d operations, %.0f/s, %d failed", p.Elapsed.Seconds(), w.Duration, p.Done, p.PerSecond, p.Failed)
	}
	result, err := bench.Run(b.d.Context(), w, b.fork())
	b.progress.clear()
	interrupted := err != nil && b.d.Context().Err() != nil
	if err := b.report(result, interrupted).print(&b.d.output); err != nil {
		return err
	}
	if err == nil && !result.RateReached() {
		return exitError{exitRateNotReached, fmt.Errorf(
			"--rate %v was not reached: %d operations were due and never sent. Lower it, or raise --callers", w.Rate, result.Unsent)}
	}
	return b.orInterrupted(err)
}

func (b *benchmark) clear() (deleted int64, err error) {
	deleted, err = b.keyspace().Clear(b.d.Context(), func(p bench.Progress) { b.progress.show("Deleting: %d keys, %.0f/s", p.Done, p.PerSecond) })
	b.progress.clear()
	if err == nil || deleted > 0 {
		b.d.PrintErrf("Deleted %d keys under %s from register %q.\n", deleted, b.prefix(), b.register)
	}
	if err != nil {
		return deleted, b.orInterrupted(explainTaken(err))
	}
	return deleted, b.d.saveSession()
}

// orInterrupted puts the cause in place of the failure of whichever call Ctrl-C cut short.
func (b *benchmark) orInterrupted(err error) error {
	if err != nil && b.d.Context().Err() != nil {
		return errors.New("interrupted")
	}
	return err
}

func explainTaken(err error) error {
	if _, ok := errors.AsType[bench.TakenError](err); ok {
		return exitError{exitRefused, fmt.Errorf("%w, so nothing was changed: give another --prefix, such as %s2/", err, benchRoot)}
	}
	return err
}

// afterReport gives an error its exit code, and keeps -o json from printing it as a second object.
func afterReport(err error) error {
	if err == nil {
		return nil
	}
	exit := exitError{code: exitFailure}
	if e, ok := errors.AsType[*client.Error](err); !errors.As(err, &exit) && ok && exitCodes[e.Code] != 0 {
		exit.code = exitCodes[e.Code]
	}
	return exitError{exit.code, errors.New(strings.ReplaceAll(err.Error(), "\n", "; "))}
}
