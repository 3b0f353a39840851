package grpcapi

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/metadata"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/session"
)

const (
	// partingGrace is how long a replica may still forward for a group after its leaving has settled.
	// Callers keep their connections to it until it is stopped, which comes only after that.
	partingGrace = time.Minute
	// rollCall is how often the door looks at the groups while no call makes it.
	rollCall = time.Second
)

// ForwarderDoor lets in the replicas that checkReplica recognises. Each may call for the client
// groups that it belongs to or has only just left, whose passwords it has checked itself.
func ForwarderDoor(policy access.Policy, signer *session.Signer, checkReplica func(context.Context, placement.Replica) error) Door {
	d := &forwarderDoor{policy: policy, signer: signer, checkReplica: checkReplica, members: map[membership]time.Time{}}
	d.look(time.Now())
	return d
}

type forwarderDoor struct {
	policy       access.Policy
	signer       *session.Signer
	checkReplica func(context.Context, placement.Replica) error

	// looked is the epoch at the last look.
	looked atomic.Uint64
	mu     sync.Mutex
	// members says when an open epoch was last seen to have each, for partingGrace.
	members map[membership]time.Time
}

type membership struct {
	group   placement.Group
	replica placement.Replica
}

func (d *forwarderDoor) attend(ctx context.Context) {
	tick := time.NewTicker(rollCall)
	defer tick.Stop()
	for {
		select {
		case <-tick.C:
			d.look(time.Now())
		case <-ctx.Done():
			return
		}
	}
}

func (d *forwarderDoor) look(now time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	state := d.policy().State
	for _, timestamp := range state.Timestamps() {
		plan := timestamp.Topology().Plan()
		// A replica that is lost did not leave in good order, and gets no grace.
		maps.DeleteFunc(d.members, func(m membership, seen time.Time) bool {
			return now.Sub(seen) > partingGrace || slices.Contains(plan.Lost, m.replica)
		})
		for group, members := range plan.Layout.Groups {
			for _, replica := range members {
				d.members[membership{group, replica}] = now
			}
		}
	}
	d.looked.Store(uint64(state.Epoch))
}

func (d *forwarderDoor) remembers(m membership) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	_, known := d.members[m]
	return known
}

func (d *forwarderDoor) enter(ctx context.Context) (caller, error) {
	f := &forwarder{door: d}
	if values := metadata.ValueFromIncomingContext(ctx, wire.ForwarderKey); len(values) == 1 {
		f.name = placement.Replica(values[0])
	}
	if err := d.checkReplica(ctx, f.name); err != nil {
		return nil, kv.Errorf(kv.Forbidden, "only a replica of this store may forward requests: %v", err)
	}
	return f, nil
}

type forwarder struct {
	door *forwarderDoor
	name placement.Replica
}

func (*forwarder) group() placement.Group { return "" }

func (*forwarder) check() error { return nil }

// open takes the group from the token: a forwarder seals even a new session. Whether this replica is
// still a member is for the store to say.
func (f *forwarder) open(token session.Token) (session.Session, error) {
	rules := f.door.policy()
	s, err := f.door.signer.Open(token)
	if err != nil {
		// The caller's own token passed at the forwarder, so this must not look like its fault.
		return s, kv.Errorf(kv.Unavailable, "replicas %q and %q do not have the same session key", f.name, rules.Self)
	}
	if err := rules.Admit(s.Group); err != nil {
		return s, notDown(rules, err)
	}
	if uint64(rules.State.Epoch) != f.door.looked.Load() {
		f.door.look(time.Now())
	}
	if members, _ := rules.Group(s.Group); !slices.Contains(members, f.name) && !f.door.remembers(membership{s.Group, f.name}) {
		return s, kv.Errorf(kv.Forbidden, "replica %q may not forward for client group %q: a session here moves only between %s", f.name, s.Group, placement.Join(members))
	}
	return s, nil
}

// notDown keeps a forwarder from taking a replica that is joining or leaving for one that is down.
// Their epochs differ, and that is worth waiting for.
func notDown(rules access.Rules, err error) error {
	if kv.Is(err, kv.Unavailable) && !rules.State.Topology().Included() {
		return kv.Errorf(kv.WrongReplica, "%v", err)
	}
	return err
}
