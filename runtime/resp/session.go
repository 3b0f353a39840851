package resp

import (
	"time"

	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/session"
)

const maxWaitMillis = int(kv.MaxWait / time.Millisecond)

// patience shares the connection's wait among several calls to the store. It is when the wait ends.
type patience time.Time

func (c *conn) patience() patience { return patience(time.Now().Add(c.call.Wait)) }

func (p patience) call(s session.Session) kv.Call {
	return kv.Call{Session: s, Wait: max(0, time.Until(time.Time(p)).Round(time.Millisecond))}
}

func (c *conn) session(args [][]byte) error {
	gate := c.server.options.Gate
	switch name := keyword(args[0]); {
	case name == "get" && len(args) == 1:
		c.out.text(string(gate.Seal(c.call.Session)))
	case name == "set" && len(args) == 2:
		opened, err := gate.Open(c.call.Session.Group, session.Token(args[1]))
		if err != nil {
			return err
		}
		c.call.Session = opened
		c.out.ok()
	case name == "timeout" && len(args) == 1:
		c.out.integer(int(c.call.Wait / time.Millisecond))
	case name == "timeout" && len(args) == 2:
		millis, err := natural("timeout", args[1])
		if err != nil || millis > maxWaitMillis {
			return errorf("timeout %.40q is not a number of milliseconds from 0 to %d", args[1], maxWaitMillis)
		}
		c.call.Wait = time.Duration(millis) * time.Millisecond
		c.out.ok()
	default:
		return errorf("syntax error: use SESSION GET, SESSION SET token or SESSION TIMEOUT [milliseconds]")
	}
	return nil
}
