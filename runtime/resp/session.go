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

// wait counts as Redis does: the replicas, other than the writer, that have all the connection's writes.
func (c *conn) wait(args [][]byte) error {
	others, err := natural("the number of replicas", args[0])
	if err != nil {
		return err
	}
	millis, err := natural("timeout", args[1])
	if err != nil {
		return err
	}
	if len(c.receipts) == 0 {
		// Any other number would reassure a pool that sent its write on another connection.
		c.out.integer(0)
		return nil
	}
	if c.out.Flush() != nil {
		return nil
	}
	endless := millis == 0 || millis > maxWaitMillis
	if endless {
		millis = maxWaitMillis
	}
	want := min(others, unreachableCopies) + 1
	have, err := c.copies(want, time.Duration(millis)*time.Millisecond)
	if err != nil {
		return err
	}
	// A caller that set no limit takes any count for success.
	if endless && have < want {
		return kv.TooFewCopies(have, want)
	}
	c.out.integer(have - 1)
	return nil
}

// unreachableCopies is more than any register has, and fits in any integer on the way to its writer.
const unreachableCopies = 1 << 20

func (c *conn) copies(want int, wait time.Duration) (int, error) {
	// Counting reads nothing, so a writer need not catch up with the session. It does have to be on
	// the disk that took the writes.
	disks := session.Session{Group: c.call.Session.Group, Visits: c.visits}
	defer c.blocking().unwatch()
	return c.server.options.Store.Copies(c.ctx, kv.Call{Session: disks, Wait: wait}, c.receipts, want)
}
