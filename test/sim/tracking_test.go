package sim

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"testing"
	"text/tabwriter"
)

// Each mode gets a sixth of the seeds.
func TestEveryModeKeepsItsPromises(t *testing.T) {
	modes := []struct {
		mode     Mode
		expected []Event
	}{
		{Witnesses, []Event{"updates witnessed", FalseDependencies}},
		{VectorClock, []Event{"updates witnessed", FalseDependencies, FalseWaits}},
		{Tree, []Event{"updates relayed", "updates bypassed", Notes, FalseDependencies, FalseWaits}},
		{Compressed, []Event{"messages folded"}},
		{BoundedLoops, []Event{Breaches}},
		{Changing, []Event{"updates witnessed", "updates relayed", "updates bypassed"}},
	}
	kinds := []Options{{}, {Edits: true}, {Losses: true}, everything}
	for i, c := range modes {
		t.Run(string(c.mode), func(t *testing.T) {
			t.Parallel()
			total := Stats{}
			for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
				if int(seed%uint64(len(modes))) != i {
					continue
				}
				options := kinds[seed/uint64(len(modes))%uint64(len(kinds))]
				if options.Mode = c.mode; *seeds == 1 {
					options.Trace = t.Output()
				}
				total.add(t, seed, options)
			}
			t.Log(total)
			total.expect(t, append(c.expected,
				"sessions served", "entries truncated", "tombstones collected", "keys copied", "updates forwarded", "writes put back", "losses in a change"))
		})
	}
}

// The modes are run on the same fixed placements. Run it with -v for the table in docs/tracking.md.
func TestWhatEachModeCosts(t *testing.T) {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\nfor 100 writes\tmessages\tnotes\tfalse dependencies\tfalse waits in 100 visits")
	totals := map[Mode]Stats{}
	for _, mode := range []Mode{"", Compressed, BoundedLoops, Witnesses, VectorClock, Tree} {
		total := Stats{}
		for seed := range *seeds / 12 {
			total.add(t, seed, Options{Mode: mode})
		}
		share := func(event Event, of int) float64 { return 100 * float64(total[event]) / float64(max(of, 1)) }
		updates := total["writes"] + total["confirmations"]
		fmt.Fprintf(table, "%s\t%.0f\t%.0f\t%.1f\t%.1f\n", cmp.Or(mode, "exact"), share(Messages, updates), share(Notes, updates), share(FalseDependencies, updates),
			share(FalseWaits, total["sessions served"]+total["sessions held"]))
		totals[mode] = total
	}
	_ = table.Flush()
	t.Log(text.String())
	for _, mode := range []Mode{Witnesses, VectorClock, Tree} {
		if *seeds >= 400 && totals[mode][Messages] <= totals[""][Messages] {
			t.Errorf("mode %s took %d messages, and exact tracking %d", mode, totals[mode][Messages], totals[""][Messages])
		}
	}
}

func TestBoundedLoopsAreSafeOnlyWhileOneHopBeatsALongPath(t *testing.T) {
	broken := func(late int) (seeds int) {
		for seed := range uint64(300) {
			_, err := Run(seed, Options{Mode: BoundedLoops, Timing: &Timing{Late: late}})
			if violation, ok := errors.AsType[*Violation](err); ok && late > 0 && (violation.Kind == Safety || violation.Kind == SessionSafety) {
				seeds++
			} else if err != nil {
				t.Errorf("with slow links late by %d: %v", late, err)
			}
		}
		return seeds
	}
	broken(0)
	late := broken(1)
	if t.Logf("one tick more breaks %d of 300 runs", late); late == 0 {
		t.Error("no run showed an effect before its cause, although a long path could beat one hop")
	}
}
