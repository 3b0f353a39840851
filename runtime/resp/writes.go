package resp

import (
	"slices"

	"github.com/causeway-kv/causeway/runtime/kv"
)

// write is one SET, MSET or DEL.
type write []kv.Mutation

func (w write) deletes() bool { return w[0].Delete }

// sameRegisters reports whether two writes would be routed and permitted alike.
func (w write) sameRegisters(other write) bool {
	return slices.EqualFunc(w, other, func(a, b kv.Mutation) bool { return a.Key.Register == b.Key.Register })
}

// batch has consecutive writes that have been neither made nor answered. Together they are within
// the limits of one kv Write, and so cost one fsync.
type batch struct {
	writes     []write
	keys, size int
}

func (c *conn) set(args [][]byte) error {
	for _, option := range args[2:] {
		switch name := keyword(option); name {
		case "keepttl": // No key has one to lose.
		case "nx", "xx", "get", "ifeq", "ifne", "ifdeq", "ifdne":
			return unsupported("set "+name, needsCoordination)
		case "ex", "px", "exat", "pxat":
			return unsupported("set "+name, noExpiry)
		default:
			return errorf("syntax error: SET takes a key and a value")
		}
	}
	return c.mset(args[:2])
}

func (c *conn) mset(args [][]byte) error {
	if len(args)%2 != 0 {
		return wrongArity("mset")
	}
	w := make(write, len(args)/2)
	for i := range w {
		w[i] = kv.Mutation{Key: parseKey(args[2*i]), Value: args[2*i+1]}
	}
	return c.queue(w)
}

func (c *conn) del(args [][]byte) error {
	w := make(write, len(args))
	for i, arg := range args {
		w[i] = kv.Mutation{Key: parseKey(arg), Delete: true}
	}
	return c.queue(w)
}

func (c *conn) queue(w write) error {
	if err := kv.CheckMutations(w); err != nil {
		return err
	}
	size := 0
	for _, m := range w {
		size += len(m.Key.Register) + len(m.Key.Name) + len(m.Value)
	}
	if c.batch.keys+len(w) > kv.MaxKeys || c.batch.size+size > kv.MaxBatchSize {
		c.commit()
	}
	c.batch = batch{append(c.batch.writes, w), c.batch.keys + len(w), c.batch.size + size}
	return nil
}

// commit makes and answers the batch. It must come before any other reply.
func (c *conn) commit() {
	pending := c.batch.writes
	if len(pending) == 0 {
		return
	}
	c.batch = batch{}
	wait := c.patience()
	// A refusal may be about one register, and nothing was written. So the writes go again in runs
	// that name the same registers, to get the answers that they would have had alone.
	for size, mixed := len(pending), true; len(pending) > 0; size, mixed = firstRun(pending), false {
		err := c.apply(wait, pending[:size])
		if err != nil && mixed && !kv.Is(err, kv.OutcomeUnknown) && firstRun(pending) < size {
			continue
		}
		for i := 0; err != nil && i < size; i++ {
			c.out.fail(err)
		}
		pending = pending[size:]
	}
}

// firstRun counts the writes at the start that name the same registers.
func firstRun(pending []write) int {
	size := 0
	for size < len(pending) && pending[size].sameRegisters(pending[0]) {
		size++
	}
	return size
}

// apply makes writes as one, and answers them unless it fails.
func (c *conn) apply(wait patience, pending []write) error {
	live, err := c.beforeDeletes(wait, pending)
	if err != nil {
		return err
	}
	if err := c.write(wait, slices.Concat(pending...)); err != nil {
		return err
	}
	for _, w := range pending {
		removed := 0
		for _, m := range w {
			if was, counted := live[m.Key]; counted {
				live[m.Key] = !m.Delete
				if was {
					removed++
				}
			}
		}
		if w.deletes() {
			c.out.integer(removed)
		} else {
			c.out.ok()
		}
	}
	return nil
}

// beforeDeletes says, of each key to be deleted, whether it has a value. DEL's reply counts those.
func (c *conn) beforeDeletes(wait patience, pending []write) (map[kv.Key]bool, error) {
	var keys []kv.Key
	for _, w := range pending {
		for i := 0; w.deletes() && i < len(w); i++ {
			keys = append(keys, w[i].Key)
		}
	}
	if len(keys) == 0 {
		return nil, nil
	}
	found, err := c.found(wait, keys)
	live := make(map[kv.Key]bool, len(found))
	for i, has := range found {
		live[keys[i]] = has
	}
	return live, err
}

func (c *conn) write(wait patience, mutations []kv.Mutation) error {
	defer c.blocking().unwatch()
	result, err := c.server.options.Store.Write(c.ctx, wait.call(c.call.Session), mutations, 1)
	if err != nil {
		return err
	}
	c.call.Session, c.visits = result.Session, result.Session.Visits
	for _, receipt := range result.Receipts {
		c.receipts = kv.AddReceipt(c.receipts, receipt)
	}
	return nil
}
