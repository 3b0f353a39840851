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
	// A register's Copies never go to one of its witnesses.
	Tracking Tracking
	// Deferred leaves the Tracking out of the layout for now. Copies still keep off the witnesses.
	Deferred bool
}

// Zones gives each replica's.
func (r Request) Zones() map[Replica]Zone {
	zones := make(map[Replica]Zone, len(r.Replicas))
	for _, site := range r.Replicas {
		zones[site.Name] = site.Zone
	}
	return zones
}

// Digest is equal for requests that differ only in the order of their lists.
func (r Request) Digest() Digest {
	lines := r.Tracking.lines()
	if r.Deferred && len(lines) > 0 {
		lines = append(lines, "deferred")
	}
	for _, site := range r.Replicas {
		// fmt prints a map in order of key.
		lines = append(lines, fmt.Sprintf("replica %q %q %q %t", site.Name, site.Zone, site.Labels, site.Lost))
	}
	for _, demand := range r.Registers {
		lines = append(lines, fmt.Sprintf("register %q %q %d %q",
			demand.Name, slices.Sorted(slices.Values(demand.Replicas)), demand.Copies, demand.Selector))
	}
	for group, members := range r.Groups {
		lines = append(lines, fmt.Sprintf("group %q %q", group, slices.Sorted(slices.Values(members))))
	}
	slices.Sort(lines)
	sum := sha256.Sum256([]byte(strings.Join(lines, "\n")))
	return Digest(hex.EncodeToString(sum[:12]))
}

// check names the first fault, in order of register. It counts lost replicas like any other, so
// that a loss never stands in the way of its own repair.
func (r Request) check() error {
	if len(r.Replicas) == 0 {
		return errors.New("the store has no replica: list at least one")
	}
	pinned := Layout{Registers: map[Register][]Replica{}, Groups: r.Groups}
	for _, site := range r.Replicas {
		pinned.Replicas = append(pinned.Replicas, site.Name)
	}
	slices.Sort(pinned.Replicas)
	demands := make(map[Register]Demand, len(r.Registers))
	for _, demand := range r.Registers {
		if _, twice := demands[demand.Name]; twice {
			return fmt.Errorf("register %q: it is listed twice", demand.Name)
		}
		demands[demand.Name] = demand
		if len(demand.Replicas) > 0 {
			pinned.Registers[demand.Name] = demand.Replicas
		}
	}
	for _, name := range slices.Sorted(maps.Keys(demands)) {
		if err := demands[name].check(r.Replicas, r.Tracking.Witnesses[name]); err != nil {
			return fmt.Errorf("register %q: %w", name, err)
		}
	}
	return cmp.Or(pinned.checkLists(), r.Tracking.check(pinned))
}

func (d Demand) check(sites []Site, witnesses []Replica) error {
	switch pinned := len(d.Replicas) > 0; {
	case pinned && d.Copies != 0:
		return errors.New("it has both replicas and copies: give one")
	case pinned && len(d.Selector) > 0:
		return errors.New("it has both replicas and a selector: give the selector with copies")
	case pinned:
		return nil
	case d.Copies < 1:
		return errors.New("it has no holder: give replicas, or copies of at least 1")
	case d.Copies > len(sites):
		return fmt.Errorf("%d copies need as many replicas, and the store has %d: lower copies or add replicas", d.Copies, len(sites))
	case d.Copies > len(sites)-len(witnesses):
		return fmt.Errorf("%d copies and %d witnesses need as many replicas, and the store has %d: lower copies, remove witnesses or add replicas",
			d.Copies, len(witnesses), len(sites))
	}
	var matching []Replica
	for _, site := range sites {
		if d.Selector.Matches(site.Labels) && !slices.Contains(witnesses, site.Name) {
			if matching = append(matching, site.Name); len(matching) == d.Copies {
				return nil
			}
		}
	}
	besides := ""
	if len(witnesses) > 0 {
		besides = ", its witnesses apart"
	}
	if len(matching) == 0 {
		return fmt.Errorf("its selector %q matches no replica%s: label replicas or widen the selector", d.Selector, besides)
	}
	slices.Sort(matching)
	return fmt.Errorf("%d copies need as many replicas, and its selector %q matches only %s%s: label more replicas, widen the selector or lower copies",
		d.Copies, d.Selector, Join(matching), besides)
}
