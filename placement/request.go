package placement

import (
	"errors"
	"fmt"
	"maps"
	"slices"
)

// Zone names a failure domain. A replica without one counts as a zone of its own.
type Zone string

// Site is a replica and where it runs.
type Site struct {
	Name   Replica
	Zone   Zone
	Labels map[string]string
	// Lost means that the user has declared the replica lost. It is left out of the layout.
	Lost bool
}

// Demand asks for a register, either on the listed Replicas or on any Copies of them.
type Demand struct {
	Name     Register
	Replicas []Replica
	Copies   int
	// Selector narrows the replicas that Copies may go to.
	Selector Selector
}

// Request is what a user asks of a layout. The order of its lists has no meaning.
type Request struct {
	Replicas  []Site
	Registers []Demand
	Groups    map[Group][]Replica
}

// pinned checks the request and returns its layout without the registers that give Copies.
func (r Request) pinned() (Layout, error) {
	l := Layout{Registers: map[Register][]Replica{}, Groups: r.Groups}
	for _, site := range r.Replicas {
		l.Replicas = append(l.Replicas, site.Name)
	}
	seen := make(map[Register]bool, len(r.Registers))
	for _, demand := range r.Registers {
		var err error
		switch {
		case seen[demand.Name]:
			err = errors.New("it is listed twice")
		case len(demand.Replicas) > 0 && demand.Copies != 0:
			err = errors.New("it has both replicas and copies: give one")
		case len(demand.Replicas) > 0:
			l.Registers[demand.Name] = demand.Replicas
		case demand.Copies < 1:
			err = errors.New("it has no holder: give replicas, or copies of at least 1")
		case demand.Copies > len(r.Replicas):
			err = fmt.Errorf("%d copies need as many replicas, and the store has %d: lower copies or add replicas", demand.Copies, len(r.Replicas))
		}
		if err != nil {
			return Layout{}, fmt.Errorf("register %q: %w", demand.Name, err)
		}
		seen[demand.Name] = true
	}
	return l.sorted(), l.Validate()
}

// Satisfies returns nil if l is a fitting answer to r, whether or not Place would choose it: it has
// the same replicas, registers and client groups, and each register is on its listed replicas, or
// has its number of copies spread as evenly as the zones allow. Otherwise the error names the first
// difference, as a change from l to r.
func (l Layout) Satisfies(r Request) error {
	want, err := r.pinned()
	if err != nil {
		return err
	}
	have := l.sorted()
	if err := sameNames("replica", have.Replicas, want.Replicas); err != nil {
		return err
	}
	demands := make(map[Register]Demand, len(r.Registers))
	for _, demand := range r.Registers {
		demands[demand.Name] = demand
	}
	registers := slices.Sorted(maps.Keys(have.Registers))
	if err := sameNames("register", registers, slices.Sorted(maps.Keys(demands))); err != nil {
		return err
	}
	sites := newSiteMap(r.Replicas)
	for _, register := range registers {
		holders, copies := have.Registers[register], demands[register].Copies
		switch {
		case copies == 0 && !slices.Equal(holders, want.Registers[register]):
			return fmt.Errorf("register %q would move from (%s) to (%s)", register, Join(holders), Join(want.Registers[register]))
		case copies != 0 && copies != len(holders):
			return fmt.Errorf("register %q would go from %d to %d copies", register, len(holders), copies)
		case copies != 0 && !sites.spread(sites.numbers(holders)):
			return fmt.Errorf("register %q would move from (%s) to spread its copies across the zones", register, Join(holders))
		}
	}
	groups := slices.Sorted(maps.Keys(have.Groups))
	if err := sameNames("client group", groups, slices.Sorted(maps.Keys(want.Groups))); err != nil {
		return err
	}
	for _, group := range groups {
		if !slices.Equal(have.Groups[group], want.Groups[group]) {
			return fmt.Errorf("client group %q would change from (%s) to (%s)", group, Join(have.Groups[group]), Join(want.Groups[group]))
		}
	}
	return nil
}

// sameNames compares two sorted lists.
func sameNames[Name ~string](kind string, have, want []Name) error {
	for _, name := range want {
		if _, ok := slices.BinarySearch(have, name); !ok {
			return fmt.Errorf("%s %q would be added", kind, name)
		}
	}
	for _, name := range have {
		if _, ok := slices.BinarySearch(want, name); !ok {
			return fmt.Errorf("%s %q would be removed", kind, name)
		}
	}
	return nil
}
