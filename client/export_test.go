package client

import (
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/grpcapi/remote"
)

// Holds reports whether the client has been told that a replica serves a register.
func (c *Client) Holds(name placement.Replica, register placement.Register) (holds bool) {
	c.pool.pick(func(conn *remote.Conn) int {
		holds = holds || conn.Replica() == name && conn.Holds(register)
		return 0
	})
	return holds
}

// Reaches reports whether the client has a connection to a replica, and dials if it lacks any.
func (c *Client) Reaches(name placement.Replica) bool {
	return c.pool.pick(func(conn *remote.Conn) int {
		if conn.Replica() == name {
			return 1
		}
		return 0
	}) != nil
}
