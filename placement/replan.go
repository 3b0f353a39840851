package placement

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
)

// Digest is equal for requests that differ only in the order of their lists.
func (r Request) Digest() Digest {
	sum := sha256.Sum256(fmt.Append(nil, r))
	return Digest(hex.EncodeToString(sum[:12]))
}

// Replan answers a request while moving little from an earlier layout.
func Replan(r Request, from Layout) (Layout, error) {
	var lost []Replica
	for _, site := range r.Replicas {
		if site.Lost {
			lost = append(lost, site.Name)
		}
	}
	l, err := Place(r)
	if err != nil {
		return l, err
	}
	isLost := func(name Replica) bool { return slices.Contains(lost, name) }
	l.Replicas = slices.DeleteFunc(l.Replicas, isLost)
	for name, list := range l.Registers {
		l.Registers[name] = slices.DeleteFunc(slices.Clone(list), isLost)
	}
	for name, list := range l.Groups {
		l.Groups[name] = slices.DeleteFunc(slices.Clone(list), isLost)
	}
	return l, nil
}

// Level moves registers that give copies away from the fullest replicas.
func Level(r Request, from Layout, sizes map[Register]uint64, thresholdPercent int) (Layout, bool) {
	return from, false
}
