package resp

import (
	"math"
	"slices"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/session"
)

// ledger covers the acknowledged writes of a connection.
type ledger struct {
	entries []entry
	// void is set once WAIT has said that some can never be counted. The next write then starts
	// afresh, or a pooled connection would fail every WAIT for ever.
	void bool
}

// entry has what one replica wrote in one epoch. Writes of a later epoch do not vouch for these: the
// writer may have lost its disk in between, and a learner has only the later ones.
type entry struct {
	writer   placement.Replica
	epoch    placement.Epoch
	receipts []kv.Receipt
	// disk is a session that has seen nothing but the writer's disk. Counting reads nothing, so the
	// writer need not catch up with the caller. It does have to be on the disk that took the writes.
	disk session.Session
}

func (l *ledger) add(result kv.WriteResult) {
	if l.void {
		*l = ledger{}
	}
	group := result.Session.Group
	for _, receipt := range result.Receipts {
		writer := receipt.Version.Writer
		i := len(l.entries) - 1
		for i >= 0 && (l.entries[i].writer != writer || l.entries[i].epoch != receipt.Epoch) {
			i--
		}
		if i < 0 {
			i, l.entries = len(l.entries), append(l.entries, entry{writer: writer, epoch: receipt.Epoch, disk: session.Session{Group: group}})
		}
		e := &l.entries[i]
		e.receipts = kv.AddReceipt(e.receipts, receipt)
		if v := slices.IndexFunc(result.Session.Visits, func(v session.Visit) bool { return v.Replica == writer }); v >= 0 {
			e.disk = e.disk.Then(causal.Past{Epoch: result.Session.Past.Epoch, Issuer: writer}, result.Session.Visits[v])
		}
	}
}

// wait counts as Redis does: the replicas, less one for the writer, that have all the connection's writes.
func (c *conn) wait(args [][]byte) error {
	others, err := natural("the number of replicas", args[0])
	if err != nil {
		return err
	}
	millis, err := natural("timeout", args[1])
	if err != nil {
		return err
	}
	if len(c.ledger.entries) == 0 {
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
	have, err := c.copies(want, patience(time.Now().Add(time.Duration(millis)*time.Millisecond)))
	if err != nil {
		c.ledger.void = c.ledger.void || slices.Contains(lasting, kv.AsError(err).Code)
		return err
	}
	// A caller that set no limit takes any count for success.
	if endless && have < want {
		return kv.TooFewCopies(have, want)
	}
	c.out.integer(have - 1)
	return nil
}

// lasting has the codes with which a count would fail every time.
var lasting = []kv.Code{kv.SessionLost, kv.RegisterLost, kv.UnknownRegister, kv.Forbidden, kv.WrongReplica}

// unreachableCopies is more than any register has, and fits in any integer on the way to its writer.
const unreachableCopies = 1 << 20

func (c *conn) copies(want int, wait patience) (int, error) {
	defer c.blocking().unwatch()
	least := math.MaxInt
	for _, e := range c.ledger.entries {
		have, err := c.server.options.Store.Copies(c.ctx, wait.call(e.disk), e.receipts, want)
		if err != nil {
			return 0, err
		}
		least = min(least, have)
	}
	return least, nil
}
