package explain

import (
	"cmp"
	"slices"

	"github.com/causeway-kv/causeway/placement"
)

// Suggestion is an edit that shrinks timestamps, and the cost of the plan that follows from it.
type Suggestion struct {
	Edit Edit
	Cost Cost
	// Displaced lists, in order, the registers that the planner would then move of its own accord.
	Displaced []placement.Register
}

// Advice is the edits that shrink timestamps.
type Advice struct {
	// Suggestions has each mode that does, and the best edit of each other kind. They are best first: by the
	// most counters on a replica, then the total, then what is given up, then messages.
	Suggestions []Suggestion
	// Tried counts the edits that were planned exactly. Complete means that no other is worth a trial.
	Tried    int
	Complete bool
}

// suggestSteps comes to about half a second. The steps are those of placement.ComputeWithin.
const suggestSteps = 500_000_000

// Suggest plans edits to a request as the planner would for a store that has the plan now. No replica of the
// request may be lost. It never suggests MaxLoopLength, which gives up the guarantee.
func Suggest(r placement.Request, plan placement.Plan) Advice { return suggest(r, plan, suggestSteps) }

func suggest(r placement.Request, plan placement.Plan, steps int) Advice {
	a := adviser{request: r, layout: plan.Layout, Advice: Advice{Complete: true}}
	a.now.MostCounters, a.now.TotalCounters = counters(plan)
	for _, mode := range []placement.Mode{placement.Exact, placement.VectorClock, placement.Tree} {
		if mode != r.Tracking.Mode {
			a.tryMode(mode, steps)
		}
	}
	// The kinds with the fewest edits go first, and leave their spare steps to the others.
	kinds := []Kind{NarrowGroup, DropWitness, DropCopy, AddWitness, AddCopy, MoveCopy}
	edits := newEditor(r, plan.Layout)
	for i, kind := range kinds {
		share := steps / (len(kinds) - i)
		steps -= share - a.tryKind(edits, kind, share)
	}
	slices.SortStableFunc(a.Suggestions, compareSuggestions)
	return a.Advice
}

type adviser struct {
	Advice
	request placement.Request
	layout  placement.Layout
	// now has only the counters.
	now Cost
}

func compareCounters(a, b Cost) int {
	return cmp.Or(a.MostCounters-b.MostCounters, a.TotalCounters-b.TotalCounters)
}

func compareCosts(a, b Cost) int {
	return cmp.Or(compareCounters(a, b), cmp.Compare(a.Messages, b.Messages))
}

// compareSuggestions prefers, for equal counters, a mode, which leaves every copy where it is. It puts
// last the loss of a copy, although that saves messages.
func compareSuggestions(s, t Suggestion) int {
	harm := map[Kind]int{SetMode: -1, DropCopy: 1}
	return cmp.Or(compareCounters(s.Cost, t.Cost), harm[s.Edit.Kind]-harm[t.Edit.Kind], compareCosts(s.Cost, t.Cost))
}

// tryMode needs Replan only if the witnesses must go, since copies may then move onto them.
func (a *adviser) tryMode(mode placement.Mode, steps int) {
	edit, l := Edit{Kind: SetMode, Mode: mode}, a.layout
	edited := edit.Apply(a.request, l)
	if len(edited.Tracking.Witnesses) == len(a.request.Tracking.Witnesses) {
		l.Tracking = edited.Tracking.Fit(l, edited.Zones())
	} else {
		var err error
		if l, err = placement.Replan(edited, l); err != nil {
			return
		}
	}
	if plan, ok := a.shrinks(l, a.now, &steps); ok && compareCounters(CostOf(plan), a.now) < 0 {
		a.Suggestions = append(a.Suggestions, Suggestion{edit, CostOf(plan), a.displaced(edited, l)})
	}
}

// tryKind returns the steps that it has left.
func (a *adviser) tryKind(edits editor, kind Kind, steps int) int {
	best, price := Suggestion{Cost: a.now}, a.trialSteps()
	for edit := range edits.edits(kind) {
		if steps < price {
			a.Complete = false
			break
		}
		steps -= price
		edited := edit.Apply(a.request, a.layout)
		l, err := placement.Replan(edited, a.layout)
		if err != nil {
			continue // A witness can leave a selector too few replicas.
		}
		if plan, ok := a.shrinks(l, best.Cost, &steps); ok {
			// No cost has fewer messages than now, which has none, so a mere tie with it is not taken.
			if cost := CostOf(plan); compareCosts(cost, best.Cost) < 0 {
				best = Suggestion{edit, cost, a.displaced(edited, l)}
			}
			steps -= price / 2
		}
	}
	if best.Edit.Kind != "" {
		a.Suggestions = append(a.Suggestions, best)
	}
	return steps
}

func (a *adviser) displaced(edited placement.Request, l placement.Layout) (registers []placement.Register) {
	for _, d := range edited.Registers {
		if d.Copies > 0 && !slices.Equal(a.layout.Registers[d.Name], l.Registers[d.Name]) {
			registers = append(registers, d.Name)
		}
	}
	slices.Sort(registers)
	return registers
}

// shrinks reports whether a layout's plan is exact and has no more counters than a cost.
func (a *adviser) shrinks(l placement.Layout, than Cost, steps *int) (placement.Plan, bool) {
	plan, err := placement.ComputeWithin(l, steps)
	exact := err == nil
	for _, graph := range plan.Graphs {
		exact = exact && graph.Exact
	}
	if !exact {
		a.Complete = false
		return plan, false
	}
	a.Tried++
	var cost Cost
	cost.MostCounters, cost.TotalCounters = counters(plan)
	return plan, compareCounters(cost, than) <= 0
}

// trialSteps is what planning a layout of this size takes besides the search. The factors are measured.
func (a *adviser) trialSteps() int {
	size, copies, placed := len(a.layout.Replicas), 0, 0
	for _, d := range a.request.Registers {
		copies += len(a.layout.Registers[d.Name])
		placed += min(d.Copies, 1)
	}
	steps := 50_000 + 4000*copies + 300*size*placed + (1000+2*size)*size*size
	if a.layout.Tracking.Mode == placement.Tree {
		steps += 10 * size * size * size
	}
	return steps
}
