package bench

import (
	"context"
	"errors"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/placement"
)

// Caller is one user of a store, which makes one call at a time.
type Caller interface {
	// Get reads a key. A missing key is no error.
	Get(ctx context.Context, key string) error
	// Put must not keep value, whose bytes are used again.
	Put(ctx context.Context, key string, value []byte) error
}

// SessionCaller calls one register of a Causeway store. Reads get those of the options that suit them.
func SessionCaller(s *client.Session, register placement.Register, options ...client.WriteOption) Caller {
	c := &sessionCaller{session: s, register: register, writeOptions: options}
	for _, option := range options {
		if option, ok := option.(client.Option); ok {
			c.readOptions = append(c.readOptions, option)
		}
	}
	return c
}

type sessionCaller struct {
	session      *client.Session
	register     placement.Register
	readOptions  []client.Option
	writeOptions []client.WriteOption
}

func (c *sessionCaller) Get(ctx context.Context, key string) error {
	if _, err := c.session.Get(ctx, c.register, key, c.readOptions...); !errors.Is(err, client.ErrNotFound) {
		return err
	}
	return nil
}

func (c *sessionCaller) Put(ctx context.Context, key string, value []byte) error {
	return c.session.Put(ctx, c.register, key, value, c.writeOptions...)
}
