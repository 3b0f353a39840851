package grpcapi

import (
	"context"
	"net/http"

	"google.golang.org/grpc/metadata"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/session"
)

// Door decides who may call a service.
type Door interface {
	// enter finds out who is calling a method, or refuses them.
	enter(ctx context.Context) (caller, error)
	// attend does what the door needs done between calls, until ctx ends.
	attend(ctx context.Context)
}

type caller interface {
	// group is empty for a replica, which calls for many groups.
	group() placement.Group
	// check is for each call and delivery on a stream, so that a changed password shuts out the old one.
	check() error
	open(session.Token) (session.Session, error)
}

// ApplicationDoor lets in the callers that have a client group's password.
func ApplicationDoor(gate *access.Gate) Door { return applicationDoor{gate} }

type applicationDoor struct{ gate *access.Gate }

func (applicationDoor) attend(context.Context) {}

func (d applicationDoor) enter(ctx context.Context) (_ caller, err error) {
	a, user := &application{gate: d.gate}, ""
	if values := metadata.ValueFromIncomingContext(ctx, wire.AuthorizationKey); len(values) > 0 {
		var ok bool
		user, a.password, ok = (&http.Request{Header: http.Header{"Authorization": values}}).BasicAuth()
		if !ok || len(values) > 1 {
			return nil, kv.Errorf(kv.Unauthenticated, `the metadata %q must have one value: "Basic " and the base64 of "group:password"`, wire.AuthorizationKey)
		}
	}
	a.member, err = d.gate.Authenticate(user, a.password)
	return a, err
}

type application struct {
	gate     *access.Gate
	password string
	member   placement.Group
}

func (a *application) group() placement.Group { return a.member }

func (a *application) check() error { return a.gate.Recheck(a.member, a.password) }

func (a *application) open(token session.Token) (session.Session, error) {
	return a.gate.Open(a.member, token)
}
