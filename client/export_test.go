package client

import (
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/grpcapi/remote"
)

// Reaches reports whether the client has a connection to a replica, and dials if it lacks any.
func (c *Client) Reaches(name placement.Replica) bool {
	return c.pool.pick(func(conn *remote.Conn) int {
		if conn.Replica() == name {
			return 1
		}
		return 0
	}) != nil
}
