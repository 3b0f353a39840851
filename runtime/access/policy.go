// Package access owns who may do what: passwords, the tokens that a caller may present, and the
// registers that a client group reaches.
package access

import (
	"slices"
	"sync/atomic"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// Policy is what the layout lets each client group do at one replica. It is safe for concurrent use.
type Policy struct {
	self     placement.Replica
	layout   placement.Layout
	readOnly atomic.Pointer[[]placement.Group]
}

// NewPolicy starts with every group allowed to write.
func NewPolicy(self placement.Replica, layout placement.Layout) *Policy {
	p := &Policy{self: self, layout: layout}
	p.SetReadOnly(nil)
	return p
}

// Self is the replica that the policy belongs to.
func (p *Policy) Self() placement.Replica { return p.self }

// SetReadOnly replaces the list of groups that may not write.
func (p *Policy) SetReadOnly(groups []placement.Group) { p.readOnly.Store(&groups) }

// Members lists the replicas that a group's sessions may move between, starting from this one.
func (p *Policy) Members(group placement.Group) ([]placement.Replica, error) {
	if group == placement.DefaultGroup {
		return []placement.Replica{p.self}, nil
	}
	members, declared := p.layout.Groups[group]
	if !declared {
		return nil, kv.Errorf(kv.Unauthenticated, "the store has no client group %q: the user name is a name in spec.clients, or %q", group, placement.DefaultGroup)
	}
	if !slices.Contains(members, p.self) {
		return nil, kv.Redirectf(members, "replica %q is not in client group %q", p.self, group)
	}
	return members, nil
}

// Holders lists the members of a group that hold a register. It fails rather than list none.
func (p *Policy) Holders(group placement.Group, register placement.Register) ([]placement.Replica, error) {
	members, err := p.Members(group)
	if err != nil {
		return nil, err
	}
	all, exists := p.layout.Registers[register]
	if !exists {
		return nil, kv.Errorf(kv.UnknownRegister, "the store has no register %.80q: add it to spec.registers, or check the name", register)
	}
	holders := slices.DeleteFunc(slices.Clone(all), func(holder placement.Replica) bool { return !slices.Contains(members, holder) })
	switch {
	case len(holders) > 0:
		return holders, nil
	case group == placement.DefaultGroup:
		return nil, kv.Redirectf(all, "replica %q does not hold register %q", p.self, register)
	}
	return nil, kv.Errorf(kv.Forbidden, "client group %q cannot reach register %q: none of its replicas (%s) holds it", group, register, placement.Join(members))
}

// Registers lists, in order of name, the registers that a group reaches from this replica.
func (p *Policy) Registers(group placement.Group) []placement.Register {
	var reached []placement.Register
	for register := range p.layout.Registers {
		if _, err := p.Holders(group, register); err == nil {
			reached = append(reached, register)
		}
	}
	slices.Sort(reached)
	return reached
}

// CheckLocal refuses unless this replica itself may serve the register to the group.
func (p *Policy) CheckLocal(group placement.Group, register placement.Register) error {
	if p.layout.Holds(p.self, register) {
		_, err := p.Members(group)
		return err
	}
	holders, err := p.Holders(group, register)
	if err != nil {
		return err
	}
	return kv.Redirectf(holders, "replica %q does not hold register %q", p.self, register)
}

// CheckWrite refuses a read-only group, and a number of copies that a register can never have.
func (p *Policy) CheckWrite(group placement.Group, register placement.Register, copies int) error {
	if slices.Contains(*p.readOnly.Load(), group) {
		return kv.Errorf(kv.Forbidden, "client group %q is read-only", group)
	}
	if holders := len(p.layout.Registers[register]); copies < 0 || copies > holders {
		return kv.Errorf(kv.BadRequest, "copies is %d, and register %q has %d: ask for 1 to %d", copies, register, holders, holders)
	}
	return nil
}
