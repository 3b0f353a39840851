package report

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/explain"
)

// advice is also the "advice" of the JSON format.
type advice struct {
	Suggestions []suggestion `json:"suggestions"`
	Tried       int          `json:"tried"`
	Complete    bool         `json:"complete"`
	// Withheld says why nothing was tried.
	Withheld string `json:"withheld,omitempty"`
	// placed means that some register gives copies.
	placed bool
}

type suggestion struct {
	explain.Edit
	// ModeName spells out the default mode.
	ModeName string       `json:"mode,omitempty"`
	Text     string       `json:"text"`
	Cost     explain.Cost `json:"cost"`
	// Drawbacks is in words, and never nil.
	Drawbacks []string `json:"drawbacks"`
}

func newAdvice(r placement.Request, plan placement.Plan, now explain.Cost) advice {
	a := advice{Suggestions: []suggestion{}}
	if slices.ContainsFunc(r.Replicas, func(site placement.Site) bool { return site.Lost }) {
		a.Withheld = "No edit is suggested while replicas are lost."
		return a
	}
	found := explain.Suggest(r, plan)
	a.Tried, a.Complete = found.Tried, found.Complete
	a.placed = slices.ContainsFunc(r.Registers, func(d placement.Demand) bool { return d.Copies > 0 })
	for _, s := range found.Suggestions {
		a.Suggestions = append(a.Suggestions, suggestion{
			Edit: s.Edit, ModeName: only(s.Edit.Kind == explain.SetMode, s.Edit.Mode.String()), Text: describe(s.Edit), Cost: s.Cost,
			Drawbacks: append(editDrawbacks(s, r, plan.Layout), costDrawbacks(now, s.Cost)...),
		})
	}
	return a
}

func describe(e explain.Edit) string {
	switch e.Kind {
	case explain.SetMode:
		return fmt.Sprintf("set tracking.mode to %s", e.Mode)
	case explain.NarrowGroup:
		return fmt.Sprintf("take %s out of client group %s", e.From, e.Group)
	case explain.DropWitness:
		return fmt.Sprintf("take %s out of the witnesses of %s", e.From, e.Register)
	case explain.AddWitness:
		return fmt.Sprintf("make %s a witness of %s", e.To, e.Register)
	case explain.DropCopy:
		return fmt.Sprintf("drop the copy of %s on %s", e.Register, e.From)
	case explain.AddCopy:
		return fmt.Sprintf("add a copy of %s on %s", e.Register, e.To)
	default:
		return fmt.Sprintf("move the copy of %s from %s to %s", e.Register, e.From, e.To)
	}
}

// editDrawbacks has those that no figure shows. It is never nil.
func editDrawbacks(s explain.Suggestion, r placement.Request, l placement.Layout) []string {
	e, drawbacks := s.Edit, []string{}
	add := func(applies bool, text string) {
		if applies {
			drawbacks = append(drawbacks, text)
		}
	}
	register, from, to := string(e.Register), string(e.From), string(e.To)
	leaves, joins := e.Kind == explain.DropCopy || e.Kind == explain.MoveCopy, e.Kind == explain.AddCopy || e.Kind == explain.MoveCopy
	var demand placement.Demand
	if at := slices.IndexFunc(r.Registers, func(d placement.Demand) bool { return d.Name == e.Register }); at >= 0 {
		demand = r.Registers[at]
	}
	add(e.Kind == explain.SetMode && e.Mode == placement.Tree && len(r.Tracking.Witnesses) > 0, "the witnesses must go")
	add(e.Kind == explain.SetMode && len(r.Tracking.Tree) > 0, "tracking.tree must go")
	add(e.Kind == explain.SetMode && r.Tracking.MaxLoopLength != 0, "maxLoopLength must go")
	add(e.Kind == explain.NarrowGroup, "sessions of "+string(e.Group)+" can no longer use "+from)
	add(e.Kind == explain.DropCopy, register+" is left with "+counted(len(l.Registers[e.Register])-1, "copy", "copies"))
	add(leaves, from+" no longer serves "+register)
	add(joins, to+" must copy and store "+register)
	add((leaves || joins) && demand.Copies > 0, register+" must list its replicas in place of copies"+only(len(demand.Selector) > 0, " and selector"))
	add(len(s.Displaced) > 0, "the operator then moves copies of "+abridge(s.Displaced, maxLabelsShown))
	return drawbacks
}

func costDrawbacks(now, then explain.Cost) (drawbacks []string) {
	if then.Messages > now.Messages {
		drawbacks = append(drawbacks, fmt.Sprintf("messages for a write rise from %g to %g", now.Messages, then.Messages))
	}
	if then.Hops > now.Hops {
		drawbacks = append(drawbacks, fmt.Sprintf("an update takes up to %d hops, not %d", then.Hops, now.Hops))
	}
	if then.Hops > 1 && now.Hops <= 1 {
		drawbacks = append(drawbacks, "a replica that is down holds up the updates that pass through it")
	}
	if then.Relays > now.Relays {
		drawbacks = append(drawbacks, "values pass through the logs of "+counted(then.Relays, "replica that does", "replicas that do")+" not hold them")
	}
	if then.FalseDependencies && !now.FalseDependencies {
		drawbacks = append(drawbacks, "an update or a session may wait for an update that it does not depend on")
	}
	return drawbacks
}

// writeSuggestions words the best mode and the best other edit, since one costs delay or messages and the
// other changes who serves what.
func writeSuggestions(out io.Writer, e *explanation) {
	a := e.advice
	switch {
	case a.Withheld != "":
		writeParagraph(out, a.Withheld)
		return
	case len(a.Suggestions) > 0:
		table := newTable(out)
		row := func(text string, c explain.Cost) {
			fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%g\t%d\n", text, c.MostCounters, c.TotalCounters, c.Copies, c.Messages, c.Hops)
		}
		fmt.Fprint(table, "\nSINGLE EDIT\tMOST COUNTERS\tIN ALL\tCOPIES\tMESSAGES A WRITE\tHOPS\n")
		row("none", e.cost)
		for _, s := range a.Suggestions {
			row(s.Text, s.Cost)
		}
		_ = table.Flush()
		best := a.Suggestions[0]
		writeParagraph(out, "To shrink timestamps most,", best.words())
		if at := slices.IndexFunc(a.Suggestions, func(s suggestion) bool { return s.setsMode() != best.setsMode() }); at >= 0 {
			opening := "To change only the mode,"
			if best.setsMode() {
				opening = "To keep the mode,"
			}
			writeParagraph(out, opening, a.Suggestions[at].words())
		}
		if a.placed {
			writeParagraph(out, "These are edits of a store that is already placed as above. Preview one with --from:",
				"a new store made from the edited manifest may put its copies elsewhere, and have other figures.")
		}
	case a.Complete:
		writeParagraph(out, "No other mode, and no single edit of copies, witnesses or client groups, would shrink timestamps.")
	default:
		writeParagraph(out, "No edit that was tried would shrink timestamps.")
	}
	if !a.Complete {
		writeParagraph(out, "The search for edits reached its limit after "+counted(a.Tried, "trial", "trials")+", so there may be a better one.")
	}
}

func (s suggestion) setsMode() bool { return s.Kind == explain.SetMode }

func (s suggestion) words() string {
	if len(s.Drawbacks) == 0 {
		return s.Text + ". That adds no copy, message or hop."
	}
	return fmt.Sprintf("%s. The cost: %s.", s.Text, strings.Join(s.Drawbacks, "; "))
}
