package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
)

const (
	// noticeName follows the prefix in the key that marks a keyspace as the benchmark's.
	noticeName = "about"
	// notice is compared byte for byte, also by later releases.
	notice = "The numbered keys beside this one are random data from causeway bench, which overwrites and deletes them."

	// deleters is how many deletes Clear keeps under way.
	deleters = 32
)

// Keyspace is the keys that workloads with one prefix use, in a register that may also hold real data.
//
// Its keys are used again from run to run, since every deleted key leaves a tombstone. A notice beside
// them tells them from an application's.
type Keyspace struct {
	Session  *client.Session
	Register placement.Register
	Prefix   string
	// Wait goes with every call.
	Wait client.Option
}

// TakenError means that a keyspace has a key that no benchmark is known to have written.
type TakenError struct {
	Register placement.Register
	Key      string
}

func (e TakenError) Error() string {
	return fmt.Sprintf("register %q has the key %q, which is not marked as a benchmark's", e.Register, e.Key)
}

// Claim writes the notice, unless the keyspace is taken. It is refused as any write with those options
// would be.
func (k Keyspace) Claim(ctx context.Context, options ...client.WriteOption) error {
	if _, err := k.claimed(ctx); err != nil {
		return err
	}
	return k.Session.Put(ctx, k.Register, k.Prefix+noticeName, []byte(notice), append([]client.WriteOption{k.Wait}, options...)...)
}

// Clear deletes a claimed keyspace's numbered keys, and last its notice, so it can be run again after a
// failure. Other keys with the prefix stay. progress, if set, is as in a Workload.
func (k Keyspace) Clear(ctx context.Context, progress func(Progress)) (deleted int64, _ error) {
	if claimed, err := k.claimed(ctx); !claimed {
		return 0, err
	}
	tallies := make([]tally, 1)
	defer Workload{Progress: progress}.report(tallies)()
	group, deleting := errgroup.WithContext(ctx)
	group.SetLimit(deleters)
	for key, err := range k.keys(deleting) {
		if deleting.Err() != nil {
			break
		}
		group.Go(func() error {
			if err != nil {
				return err
			}
			if err := k.Session.Delete(deleting, k.Register, key, k.Wait); err != nil {
				return err
			}
			tallies[0].done.Add(1)
			return nil
		})
	}
	err := cmp.Or(group.Wait(), context.Cause(ctx))
	if err == nil {
		err = k.Session.Delete(ctx, k.Register, k.Prefix+noticeName, k.Wait)
	}
	return tallies[0].done.Load(), err
}

// claimed is false, with no error, for a keyspace that is free.
func (k Keyspace) claimed(ctx context.Context) (bool, error) {
	// The notice is written before the keys, so it is read after them.
	var first string
	for key, err := range k.keys(ctx) {
		if err != nil {
			return false, err
		}
		first = key
		break
	}
	switch value, err := k.Session.Get(ctx, k.Register, k.Prefix+noticeName, k.Wait); {
	case err == nil && string(value) == notice:
		return true, nil
	case err == nil:
		return false, TakenError{k.Register, k.Prefix + noticeName}
	case !errors.Is(err, client.ErrNotFound):
		return false, err
	case first != "":
		return false, TakenError{k.Register, first}
	}
	return false, nil
}

// keys yields the numbered keys that have a value. An error is the last thing that it yields.
func (k Keyspace) keys(ctx context.Context) iter.Seq2[string, error] {
	w := Workload{Prefix: k.Prefix}
	query := client.ListQuery{Register: k.Register, Prefix: k.Prefix, From: w.Key(0), PageSize: kv.MaxPage}
	last := k.Prefix + strings.Repeat("9", KeyDigits)
	return func(yield func(string, error) bool) {
		for key, err := range k.Session.Keys(ctx, query, k.Wait) {
			if key > last || (err != nil || w.IsKey(key)) && !yield(key, err) {
				return
			}
		}
	}
}
