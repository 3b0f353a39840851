// Package access owns who may do what: passwords, the tokens that a caller may present, and the
// registers that a client group reaches.
package access

import (
	"slices"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// Policy gives the rules in force at one replica, which change with the epoch. A request that asks
// more than one question should ask them all of one Rules.
type Policy func() Rules

// Rules is what each client group may do at one replica in one state.
type Rules struct {
	Self     placement.Replica
	State    causal.State
	ReadOnly []placement.Group
}

// Layout is that of the epoch that the replica writes in. The caller must not change it.
func (r Rules) Layout() placement.Layout { return r.State.Topology().Plan().Layout }

// Members lists the replicas that a group's sessions may move between, starting from this one.
func (r Rules) Members(group placement.Group) ([]placement.Replica, error) {
	if !r.State.Topology().Included() {
		return nil, kv.Errorf(kv.Unavailable, "replica %q is joining or leaving the store, and is not in epoch %d", r.Self, r.State.Epoch)
	}
	if group == placement.DefaultGroup {
		return []placement.Replica{r.Self}, nil
	}
	members, declared := r.Layout().Groups[group]
	if !declared {
		return nil, kv.Errorf(kv.Unauthenticated, "the store has no client group %q: the user name is a name in spec.clients, or %q", group, placement.DefaultGroup)
	}
	if !slices.Contains(members, r.Self) {
		return nil, kv.Redirectf(members, "replica %q is not in client group %q", r.Self, group)
	}
	return members, nil
}

// Holders lists the members of a group that serve a register, and fails rather than list none. It
// has another replica that is a learner only if there is no other choice: that one may have finished.
func (r Rules) Holders(group placement.Group, register placement.Register) ([]placement.Replica, error) {
	members, err := r.Members(group)
	if err != nil {
		return nil, err
	}
	plan := r.State.Topology().Plan()
	all, exists := plan.Layout.Registers[register]
	switch {
	case slices.Contains(plan.Missing, register):
		return nil, kv.Errorf(kv.RegisterLost, "every copy of register %q is lost: the store's status says more", register)
	case !exists:
		return nil, kv.Errorf(kv.UnknownRegister, "the store has no register %.80q: add it to spec.registers, or check the name", register)
	}
	servers := r.State.Topology().Servers(register)
	for _, candidates := range [][]placement.Replica{servers, all} {
		holders := slices.DeleteFunc(slices.Clone(all), func(holder placement.Replica) bool {
			if holder == r.Self {
				return !r.State.Serves(register)
			}
			return !slices.Contains(members, holder) || !slices.Contains(candidates, holder)
		})
		if len(holders) > 0 {
			return holders, nil
		}
	}
	switch {
	case group == placement.DefaultGroup && len(servers) > 0:
		return nil, kv.Redirectf(servers, "replica %q does not serve register %q", r.Self, register)
	case group == placement.DefaultGroup || slices.Contains(all, r.Self):
		return nil, kv.Errorf(kv.Unavailable, "register %q is still being copied to %s", register, placement.Join(all))
	}
	return nil, kv.Errorf(kv.Forbidden, "client group %q cannot reach register %q: none of its replicas (%s) holds it", group, register, placement.Join(members))
}

// Registers lists, in order of name, the registers that a group reaches from this replica.
func (r Rules) Registers(group placement.Group) []placement.Register {
	var reached []placement.Register
	for register := range r.Layout().Registers {
		if _, err := r.Holders(group, register); err == nil {
			reached = append(reached, register)
		}
	}
	slices.Sort(reached)
	return reached
}

// CheckLocal refuses unless this replica itself may serve the register to the group.
func (r Rules) CheckLocal(group placement.Group, register placement.Register) error {
	if r.State.Serves(register) {
		_, err := r.Members(group)
		return err
	}
	holders, err := r.Holders(group, register)
	if err != nil {
		return err
	}
	return kv.Redirectf(holders, "replica %q does not serve register %q", r.Self, register)
}

// CheckWrite refuses a read-only group, a register that is being removed, and more copies than the
// register has.
func (r Rules) CheckWrite(group placement.Group, register placement.Register, copies int) error {
	plan := r.State.Topology().Plan()
	switch holders := len(plan.Layout.Registers[register]); {
	case slices.Contains(r.ReadOnly, group):
		return kv.Errorf(kv.Forbidden, "client group %q is read-only", group)
	case slices.Contains(plan.Closed, register):
		return kv.Errorf(kv.Forbidden, "register %q is being removed, since it is no longer in spec.registers", register)
	case copies < 0 || copies > holders:
		return kv.Errorf(kv.BadRequest, "copies is %d, and register %q has %d: ask for 1 to %d", copies, register, holders, holders)
	}
	return nil
}
