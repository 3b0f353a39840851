// Package placement owns where registers live and what that implies: the share graph, each
// replica's timestamp graph and its counters. It does no I/O, and equal inputs give equal outputs.
//
// The definitions are those of Zhuolun Xiang and Nitin H. Vaidya, "Partially Replicated Causally
// Consistent Shared Memory: Lower Bounds and An Algorithm".
package placement

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Replica names a replica within its store.
type Replica string

// Register names a key space whose keys all share one placement.
type Register string

// Group names a client group: the replicas that one session may move between.
type Group string

// DefaultGroup exists in every store without being declared. Its sessions stay on one replica, so
// it adds no client edge and never appears in a Layout.
const DefaultGroup Group = "default"

// Epoch numbers the layouts that a store has had.
type Epoch uint64

// FirstEpoch is the epoch of a new store.
const FirstEpoch Epoch = 1

// Layout says which replicas hold each register, which make up each client group, and how they track
// causality. The order of its lists has no meaning.
type Layout struct {
	Replicas  []Replica              `json:"replicas"`
	Registers map[Register][]Replica `json:"registers"`
	Groups    map[Group][]Replica    `json:"groups,omitempty"`
	Tracking  Tracking               `json:"tracking,omitzero"`
}

// Holds reports whether the replica keeps a copy of the register.
func (l Layout) Holds(replica Replica, register Register) bool {
	return slices.Contains(l.Registers[register], replica)
}

// Validate names the first empty list, repeated name or unknown replica, in order of name, or what is
// unsafe in the tracking.
func (l Layout) Validate() error {
	if err := cmp.Or(l.checkLists(), l.Tracking.check(l)); err != nil {
		return err
	}
	if !l.Tracking.Fit(l, nil).Equal(l.Tracking) {
		return errors.New("the tracking has a tree that is not whole, or witnesses of a register that nobody holds")
	}
	return nil
}

func (l Layout) checkLists() error {
	known := make(map[Replica]bool, len(l.Replicas))
	for _, replica := range l.Replicas {
		known[replica] = true
	}
	check := func(list []Replica) error {
		if len(list) == 0 {
			return fmt.Errorf("no replica is listed")
		}
		seen := make(map[Replica]bool, len(list))
		for _, replica := range list {
			if !known[replica] {
				return fmt.Errorf("replica %q is not among the store's replicas (%s)", replica, Join(l.Replicas))
			}
			if seen[replica] {
				return fmt.Errorf("replica %q is listed twice", replica)
			}
			seen[replica] = true
		}
		return nil
	}
	// A store that has lost every replica has an empty layout until one is rebuilt.
	if err := check(l.Replicas); err != nil && len(l.Replicas) > 0 {
		return fmt.Errorf("replicas: %w", err)
	}
	for _, register := range slices.Sorted(maps.Keys(l.Registers)) {
		if err := check(l.Registers[register]); err != nil {
			return fmt.Errorf("register %q: %w", register, err)
		}
	}
	for _, group := range slices.Sorted(maps.Keys(l.Groups)) {
		if group == DefaultGroup {
			return fmt.Errorf("client group %q is built in: choose another name", group)
		}
		if err := check(l.Groups[group]); err != nil {
			return fmt.Errorf("client group %q: %w", group, err)
		}
	}
	return nil
}

// Digest identifies a layout.
type Digest string

// Digest is equal for layouts that differ only in the order of their lists. Replicas store it and
// compare it with their peers', so the way that it is computed is part of their formats.
func (l Layout) Digest() Digest {
	var text []byte
	line := func(kind, name string, list []Replica) {
		text = fmt.Appendf(text, "%s %q %q\n", kind, name, slices.Sorted(slices.Values(list)))
	}
	line("replicas", "", l.Replicas)
	for _, register := range slices.Sorted(maps.Keys(l.Registers)) {
		line("register", string(register), l.Registers[register])
	}
	for _, group := range slices.Sorted(maps.Keys(l.Groups)) {
		line("group", string(group), l.Groups[group])
	}
	for _, tracking := range l.Tracking.lines() {
		text = fmt.Appendln(text, tracking)
	}
	sum := sha256.Sum256(text)
	return Digest(hex.EncodeToString(sum[:12]))
}

// Join lists names for a message.
func Join[Name ~string](names []Name) string {
	parts := make([]string, len(names))
	for i, name := range names {
		parts[i] = string(name)
	}
	return strings.Join(parts, ", ")
}
