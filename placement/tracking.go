package placement

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
)

// Mode is a way to track causality.
type Mode string

// The modes.
const (
	// Exact sends each update straight to its register's holders and witnesses, and has each replica
	// count on the edges of its timestamp graph.
	Exact Mode = ""
	// VectorClock makes each replica a witness of all that its neighbours, and the replicas on a loop
	// with it, write to shared registers. One counter for each of those writers is then enough.
	VectorClock Mode = "VectorClock"
	// Tree passes updates along a spanning tree, whose order alone keeps them behind their causes.
	Tree Mode = "Tree"
)

func (m Mode) String() string { return cmp.Or(string(m), "Exact") }

// MinLoopLength is the least MaxLoopLength. No loop is that short, so it ignores them all.
const MinLoopLength = 2

// Tracking is what a store trades for smaller timestamps. The zero value trades nothing.
type Tracking struct {
	Mode Mode `json:"mode,omitempty"`
	// Witnesses lists the replicas that hear of each write to a register, and get neither key nor value.
	Witnesses map[Register][]Replica `json:"witnesses,omitempty"`
	// Tree is for that Mode. In a Layout it joins every two replicas that share a register or a group.
	// In a Request it may be any part of that.
	Tree []TreeLink `json:"tree,omitempty"`
	// MaxLoopLength, unless it is zero, ignores loops of more edges. Causes then come first only while
	// one hop is faster than any path of that many.
	MaxLoopLength int `json:"maxLoopLength,omitempty"`
	// Compress leaves out of tokens and messages the counters that follow from others.
	Compress bool `json:"compress,omitempty"`
}

// IsZero reports whether nothing is traded.
func (t Tracking) IsZero() bool { return len(t.lines()) == 0 }

// Equal ignores the order of lists.
func (t Tracking) Equal(other Tracking) bool { return slices.Equal(t.lines(), other.lines()) }

// lines is part of digests. It is empty for the zero value, whose digests are older than tracking.
func (t Tracking) lines() (lines []string) {
	if t.Mode != Exact || t.MaxLoopLength != 0 || t.Compress {
		lines = append(lines, fmt.Sprintf("tracking %q %d %t", string(t.Mode), t.MaxLoopLength, t.Compress))
	}
	for register, witnesses := range t.Witnesses {
		if len(witnesses) > 0 {
			lines = append(lines, fmt.Sprintf("witnesses %q %q", register, slices.Sorted(slices.Values(witnesses))))
		}
	}
	for _, link := range t.Tree {
		lines = append(lines, fmt.Sprintf("link %q", link.ordered()))
	}
	slices.Sort(lines)
	return lines
}

// check names the first fault. It does not ask that the tree be whole.
func (t Tracking) check(l Layout) error {
	switch {
	case t.Mode != Exact && t.Mode != VectorClock && t.Mode != Tree:
		return fmt.Errorf("%q is not a tracking mode", string(t.Mode))
	case t.MaxLoopLength != 0 && t.MaxLoopLength < MinLoopLength:
		return fmt.Errorf("the longest loop to track has %d edges: give at least %d", t.MaxLoopLength, MinLoopLength)
	case t.MaxLoopLength != 0 && t.Mode != Exact:
		return fmt.Errorf("mode %s tracks no loops, so it takes no bound on their length", t.Mode)
	case len(t.Tree) > 0 && t.Mode != Tree:
		return fmt.Errorf("mode %s takes no tree", t.Mode)
	}
	for _, register := range slices.Sorted(maps.Keys(t.Witnesses)) {
		if err := t.checkWitnesses(l, register); err != nil {
			return fmt.Errorf("register %q: %w", register, err)
		}
	}
	return checkTree(l.Replicas, t.Tree)
}

func (t Tracking) checkWitnesses(l Layout, register Register) error {
	for i, name := range t.Witnesses[register] {
		switch {
		case t.Mode == Tree:
			return errors.New("mode Tree takes no witnesses, since a relay is given the values that it passes on")
		case !slices.Contains(l.Replicas, name):
			return fmt.Errorf("witness %q is not among the store's replicas (%s)", name, Join(l.Replicas))
		case l.Holds(name, register):
			return fmt.Errorf("replica %q is both a holder and a witness", name)
		case slices.Contains(t.Witnesses[register][:i], name):
			return fmt.Errorf("witness %q is listed twice", name)
		}
	}
	return nil
}

// Fit returns what a layout can have of the tracking: the witnesses that are in it and do not hold
// their registers, and a whole tree with every given link whose ends are in it. zones guides the links
// that it adds, and may be nil. The result shares no memory with t, and its lists are in order.
func (t Tracking) Fit(l Layout, zones map[Replica]Zone) Tracking {
	fitted := Tracking{Mode: t.Mode, MaxLoopLength: t.MaxLoopLength, Compress: t.Compress}
	for register, witnesses := range t.Witnesses {
		witnesses = slices.DeleteFunc(slices.Sorted(slices.Values(witnesses)), func(name Replica) bool {
			return !slices.Contains(l.Replicas, name) || l.Holds(name, register)
		})
		if len(witnesses) > 0 && len(l.Registers[register]) > 0 {
			if fitted.Witnesses == nil {
				fitted.Witnesses = map[Register][]Replica{}
			}
			fitted.Witnesses[register] = witnesses
		}
	}
	if t.Mode == Tree {
		fitted.Tree = span(l, t.Tree, zones)
	}
	return fitted
}

// Untracked is the layout with the zero Tracking. Its share graph joins only holders.
func (l Layout) Untracked() Layout {
	l.Tracking = Tracking{}
	return l
}

// audiences lists the holders and the witnesses of each register.
func (l Layout) audiences() map[Register][]Replica {
	if len(l.Tracking.Witnesses) == 0 {
		return l.Registers
	}
	audiences := make(map[Register][]Replica, len(l.Registers))
	for register, holders := range l.Registers {
		audiences[register] = slices.Concat(holders, l.Tracking.Witnesses[register])
	}
	return audiences
}
