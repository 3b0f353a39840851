package report

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/explain"
)

// Question asks why a replica tracks an edge, or does not. It is a flag's value too.
type Question struct {
	Replica placement.Replica `json:"replica"`
	From    placement.Replica `json:"from"`
	To      placement.Replica `json:"to"`
}

func (q *Question) String() string {
	return only(*q != Question{}, string(q.Replica+":"+q.From+":"+q.To))
}

// Type names the flag's value in help.
func (q *Question) Type() string { return "REPLICA:FROM:TO" }

// Set checks only the form.
func (q *Question) Set(text string) error {
	parts := strings.Split(text, ":")
	if len(parts) != 3 || slices.Contains(parts, "") {
		return errors.New("give three replicas as REPLICA:FROM:TO, to ask why REPLICA tracks the edge FROM->TO")
	}
	if parts[1] == parts[2] {
		return errors.New("an edge joins two replicas: give a FROM and a TO that differ")
	}
	*q = Question{placement.Replica(parts[0]), placement.Replica(parts[1]), placement.Replica(parts[2])}
	return nil
}

// Answer writes an answer about the report's plan, as JSON in that format and otherwise in words.
func (f *Format) Answer(out io.Writer, r Report, q Question) error {
	if err := cmp.Or(r.checkReplica(q.Replica), r.checkReplica(q.From), r.checkReplica(q.To)); err != nil {
		return err
	}
	a := answer{q, explain.Why(r.heldPlan(), q.Replica, placement.Edge{From: q.From, To: q.To})}
	buffered := bufio.NewWriter(out)
	if *f == JSON {
		fmt.Fprintf(buffered, "%s\n", marshal(a))
	} else {
		a.write(buffered, r.Plan.Layout.Tracking)
	}
	return buffered.Flush()
}

type answer struct {
	Question
	explain.Answer
}

func (a answer) write(out io.Writer, t placement.Tracking) {
	verb := "does not track"
	if a.Tracked {
		verb = "tracks"
	}
	fmt.Fprintf(out, "%s %s %s->%s.\n", a.Replica, verb, a.From, a.To)
	writeParagraph(out, a.reason(t))
	if len(a.Loop) > 0 {
		a.writeLoop(out, t)
	}
	if a.SameCounterTo != "" {
		writeParagraph(out, fmt.Sprintf("It counts the same updates on %s->%s, which shares this edge's counter.", a.From, a.SameCounterTo))
	}
}

func (a answer) reason(t placement.Tracking) string {
	i, j, k := a.Replica, a.From, a.To
	switch a.Reason {
	case explain.OwnEdge:
		return "A replica tracks every edge that begins or ends at it, whatever the loops."
	case explain.ForcedByLoop:
		return fmt.Sprintf("This loop of %d edges forces it. %s sends %s an update. What depends on that can reach %[3]s the other way round, "+
			"through %s, and so %[4]s must pass on which of %[2]s's updates %[3]s is to wait for.", len(a.Loop), j, k, i)
	case explain.Unneeded:
		return "No loop forces it. The plan's search reached its limit before it could tell, and so took the edge to be safe."
	case explain.NotAnEdge:
		return a.notAnEdge(t.Mode)
	case explain.ModeHasNoLoops:
		if t.Mode == placement.Tree {
			return "In mode Tree a replica tracks only its own links, since a tree has no loop."
		}
		return "In mode VectorClock a replica tracks only its own edges. It has one from each replica on a loop with it."
	case explain.NoLoop:
		return fmt.Sprintf("No loop passes through both %s and the edge, so nothing that %[1]s passes on can overtake an update on it.", i)
	case explain.LoopsBlocked:
		return fmt.Sprintf("Loops pass through both %s and the edge, and each has a step whose updates also go to a replica on the way from %[1]s to %s. "+
			"That replica learns of the dependency by itself.", i, k) + only(len(a.Loop) > 0, " Here is one.")
	case explain.LoopTooLong:
		return fmt.Sprintf("This loop of %d edges would force it, but maxLoopLength is %d. If an update from %s takes longer to reach %s "+
			"than what depends on it takes the other way round, %[4]s shows the effect before the cause%s.", len(a.Loop), t.MaxLoopLength, j, k,
			only(a.SameCounterTo != "", ", unless each replica on that way has the edge's counter"))
	default:
		return "The search for a loop that forces it reached its limit, and found none so far." + only(a.Tracked, " To track it is safe either way.")
	}
}

func (a answer) notAnEdge(mode placement.Mode) string {
	switch {
	case len(a.Route) > 0:
		return fmt.Sprintf("It is not a link of the tree. The route from %s to %s is %s.", a.From, a.To, placement.Join(a.Route))
	case mode == placement.Tree:
		return "It is not a link of the tree, and no route joins the two."
	default:
		return "It is not an edge of the share graph: the two send each other no updates."
	}
}

func (a answer) writeLoop(out io.Writer, t placement.Tracking) {
	table, blocked := newTable(out), a.Reason == explain.LoopsBlocked
	fmt.Fprint(table, "\nSTEP\tCARRIED BY", only(blocked, "\tALSO SENT TO"), "\n")
	witnessed := false
	for _, step := range a.Loop {
		var means, registers []string
		for _, register := range step.Registers {
			name := string(register)
			if slices.Contains(t.Witnesses[register], step.From) {
				name, witnessed = "("+name+")", true
			}
			registers = append(registers, name)
		}
		if len(registers) > 0 {
			means = append(means, "a write to "+abridge(registers, maxLabelsShown))
		}
		if len(step.Groups) > 0 {
			means = append(means, "a session of "+abridge(step.Groups, maxLabelsShown))
		}
		fmt.Fprintf(table, "%s->%s\t%s%s\n", step.From, step.To, strings.Join(means, ", or "), only(blocked, "\t"+names(step.BlockedBy)))
	}
	_ = table.Flush()
	if witnessed {
		writeParagraph(out, "A register in parentheses is one that the step's sender only witnesses, and so never writes.",
			"The plan counts a witness as a holder all the same, which is safe.")
	}
}
