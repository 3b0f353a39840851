package grpcapi

import (
	"context"
	"net/http"
	"slices"

	"google.golang.org/grpc/metadata"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/session"
)

// Door finds out who is calling a method, or refuses them.
type Door func(ctx context.Context) (caller, error)

type caller interface {
	// group is empty for a replica, which calls for many groups.
	group() placement.Group
	// check is for each call and delivery on a stream, so that a changed password shuts out the old one.
	check() error
	open(session.Token) (session.Session, error)
}

// ApplicationDoor lets in the callers that have a client group's password.
func ApplicationDoor(gate *access.Gate) Door {
	return func(ctx context.Context) (_ caller, err error) {
		a := &application{gate: gate}
		if values := metadata.ValueFromIncomingContext(ctx, wire.AuthorizationKey); len(values) > 0 {
			var ok bool
			a.user, a.password, ok = (&http.Request{Header: http.Header{"Authorization": values}}).BasicAuth()
			if !ok || len(values) > 1 {
				return nil, kv.Errorf(kv.Unauthenticated, `the metadata %q must have one value: "Basic " and the base64 of "group:password"`, wire.AuthorizationKey)
			}
		}
		a.member, err = gate.Authenticate(a.user, a.password)
		return a, err
	}
}

type application struct {
	gate           *access.Gate
	user, password string
	member         placement.Group
}

func (a *application) group() placement.Group { return a.member }

func (a *application) check() error {
	_, err := a.gate.Authenticate(a.user, a.password)
	return err
}

func (a *application) open(token session.Token) (session.Session, error) {
	return a.gate.Open(a.member, token)
}

// ForwarderDoor lets in the replicas that checkReplica recognises. Each may call for the client
// groups that it belongs to, whose passwords it has checked itself.
func ForwarderDoor(policy access.Policy, signer *session.Signer, checkReplica func(context.Context, placement.Replica) error) Door {
	return func(ctx context.Context) (caller, error) {
		f := &forwarder{policy: policy, signer: signer}
		if values := metadata.ValueFromIncomingContext(ctx, wire.ForwarderKey); len(values) == 1 {
			f.name = placement.Replica(values[0])
		}
		if err := checkReplica(ctx, f.name); err != nil {
			return nil, kv.Errorf(kv.Forbidden, "only a replica of this store may forward requests: %v", err)
		}
		return f, nil
	}
}

type forwarder struct {
	policy access.Policy
	signer *session.Signer
	name   placement.Replica
}

func (*forwarder) group() placement.Group { return "" }

func (*forwarder) check() error { return nil }

// open takes the group from the token: a forwarder seals even a new session.
func (f *forwarder) open(token session.Token) (session.Session, error) {
	s, err := f.signer.Open(token)
	if err != nil {
		// The caller's own token passed at the forwarder, so this must not look like its fault.
		return s, kv.Errorf(kv.Unavailable, "replicas %q and %q do not have the same session key", f.name, f.policy().Self)
	}
	members, err := f.policy().Members(s.Group)
	if err == nil && !slices.Contains(members, f.name) {
		err = kv.Errorf(kv.Forbidden, "replica %q may not forward for client group %q: a session here moves only between %s", f.name, s.Group, placement.Join(members))
	}
	return s, err
}
