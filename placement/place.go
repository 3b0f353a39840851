package placement

import (
	"fmt"
	"maps"
	"slices"
)

// Place is Replan for a new store.
func Place(r Request) (Layout, error) { return Replan(r, Layout{}) }

// Satisfies returns nil if Replan would leave l as it is, and otherwise names the first difference.
func (l Layout) Satisfies(r Request) error {
	want, err := Replan(r, l)
	if err != nil {
		return err
	}
	have := l.sorted()
	if err := sameNames("replica", have.Replicas, want.Replicas); err != nil {
		return err
	}
	registers := slices.Sorted(maps.Keys(have.Registers))
	if err := sameNames("register", registers, slices.Sorted(maps.Keys(want.Registers))); err != nil {
		return err
	}
	for _, register := range registers {
		if !slices.Equal(have.Registers[register], want.Registers[register]) {
			return fmt.Errorf("register %q would move from (%s) to (%s)", register, Join(have.Registers[register]), Join(want.Registers[register]))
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
