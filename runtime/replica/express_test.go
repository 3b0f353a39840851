package replica_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/replica"
	"github.com/causeway-kv/causeway/runtime/replica/replicatest"
	"github.com/causeway-kv/causeway/runtime/session"
)

var (
	webCall = kv.Call{Session: session.Session{Group: "web"}}
	order   = kv.Key{Register: "orders", Name: "1"}
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func setting(value string, keys ...kv.Key) (mutations []kv.Mutation) {
	for _, key := range keys {
		mutations = append(mutations, kv.Mutation{Key: key, Value: []byte(value)})
	}
	return mutations
}

// prepared has a second epoch, which nobody has switched to.
func prepared(t *testing.T) rebalance.Record {
	record := replicatest.Record(t)
	next := record.Epochs[0]
	next.Epoch++
	record.Epochs = append(record.Epochs, next)
	return record
}

// expectUpdates first has the replica commit all that its core has taken.
func expectUpdates(t *testing.T, r *replica.Replica, want int) {
	t.Helper()
	point, err := r.Reset(t.Context(), causal.Link{})
	check(t, err)
	got := 0
	for index := point.Index; index > 0; index-- {
		entry, err := r.Log().Get(index)
		check(t, err)
		got += len(entry.Updates)
	}
	if got != want {
		t.Errorf("the log has %d updates, want %d", got, want)
	}
}

func TestExpressAnswersAsTheSlowWayDoes(t *testing.T) {
	// The clock moves only when it is read, so that two replicas give the same versions.
	start := func() *replica.Replica {
		var seconds atomic.Int64
		return replicatest.Start(t, replicatest.Record(t), replica.Tuning{Now: func() time.Time { return time.Unix(seconds.Add(1), 0) }})
	}
	slow, fast, slowCall, fastCall := start(), start(), webCall, webCall
	sameButForDisk := cmp.Comparer(func(a, b placement.Incarnation) bool { return (a == 0) == (b == 0) })
	keys := []kv.Key{order, {Register: "gdpr", Name: "\xff"}, {Register: "orders"}, {Register: "orders", Name: "absent"}}
	for _, mutations := range [][]kv.Mutation{setting("a", order), setting("b", keys[:3]...), setting("", order, order), {{Key: keys[1], Delete: true}}} {
		want, err := slow.Write(t.Context(), slowCall, mutations, 1)
		check(t, err)
		issued, ok := fast.WriteNow(fastCall, mutations)
		if !ok {
			t.Fatalf("the write %v was declined", mutations)
		}
		got, err := issued.Wait(t.Context())
		check(t, err)
		if diff := cmp.Diff(want, got, sameButForDisk); diff != "" {
			t.Errorf("the write %v:\n%s", mutations, diff)
		}
		slowCall.Session, fastCall.Session = want.Session, got.Session

		wantRead, err := slow.Read(t.Context(), slowCall, keys)
		check(t, err)
		gotRead, ok := fast.ReadNow(fastCall, keys)
		if diff := cmp.Diff(wantRead, gotRead, sameButForDisk); !ok || diff != "" {
			t.Errorf("the read after %v: taken %v\n%s", mutations, ok, diff)
		}
	}
}

func TestExpressDeclinesWhatTheSlowWayRefuses(t *testing.T) {
	type scene struct {
		plan    func(*placement.EpochPlan)
		arrange func(*replica.Replica, *session.Session)
		// second follows a key that alone would be served.
		second []kv.Key
		// read is empty if the read is served.
		read, write kv.Code
	}
	as := func(group placement.Group) func(*replica.Replica, *session.Session) {
		return func(_ *replica.Replica, s *session.Session) { s.Group = group }
	}
	gdpr := []kv.Key{{Register: "gdpr"}}
	for name, c := range map[string]scene{
		"unknown register":   {second: []kv.Key{{Register: "\xff"}}, read: kv.UnknownRegister, write: kv.UnknownRegister},
		"register elsewhere": {second: []kv.Key{{Register: "carts"}}, read: kv.WrongReplica, write: kv.WrongReplica},
		"long key":           {second: []kv.Key{{Register: "orders", Name: strings.Repeat("k", kv.MaxKeySize+1)}}, read: kv.TooLarge, write: kv.TooLarge},
		"too many keys":      {second: slices.Repeat(gdpr, kv.MaxKeys), read: kv.TooLarge, write: kv.TooLarge},
		"unknown group":      {arrange: as("nobody"), read: kv.Unauthenticated, write: kv.Unauthenticated},
		"group elsewhere":    {arrange: as("abroad"), read: kv.WrongReplica, write: kv.WrongReplica},
		"read-only group":    {arrange: as("audit"), write: kv.Forbidden},
		"closed register": {
			plan: func(p *placement.EpochPlan) { p.Closed = []placement.Register{"gdpr"} }, second: gdpr, write: kv.Forbidden,
		},
		"learner": {
			plan: func(p *placement.EpochPlan) {
				p.Learners = []placement.Learner{{Register: "orders", Replica: "eu", Donor: "us", Since: p.Epoch}}
			},
			read: kv.WrongReplica, write: kv.WrongReplica,
		},
		"stopping": {
			arrange: func(r *replica.Replica, _ *session.Session) { r.Retire() }, read: kv.Unavailable, write: kv.Unavailable,
		},
		"fenced": {
			arrange: func(r *replica.Replica, _ *session.Session) { r.Fence(rebalance.Older, errors.New("it is older")) },
			read:    kv.Unavailable, write: kv.Unavailable,
		},
		"session ahead": {
			arrange: func(_ *replica.Replica, s *session.Session) { s.Past.Epoch = 9 }, read: kv.NotCaughtUp, write: kv.NotCaughtUp,
		},
		"session of a lost disk": {
			arrange: func(r *replica.Replica, s *session.Session) {
				*s = s.Then(r.Point().Past(), session.Visit{Replica: "eu", Incarnation: r.Identity().Incarnation + 1})
			},
			read: kv.SessionLost, write: kv.SessionLost,
		},
	} {
		t.Run(name, func(t *testing.T) {
			record, call, keys := replicatest.Record(t), webCall, append([]kv.Key{order}, c.second...)
			if c.plan != nil {
				c.plan(&record.Epochs[0])
			}
			r := replicatest.Start(t, record, replica.Tuning{})
			if c.arrange != nil {
				c.arrange(r, &call.Session)
			}
			_, taken := r.ReadNow(call, keys)
			if _, err := r.Read(t.Context(), call, keys); taken != (c.read == "") || taken != (err == nil) || err != nil && !kv.Is(err, c.read) {
				t.Errorf("the read: taken %v, and the slow way says %v, want %q", taken, err, c.read)
			}
			_, taken = r.WriteNow(call, setting("v", keys...))
			if _, err := r.Write(t.Context(), call, setting("v", keys...), 1); taken || !kv.Is(err, c.write) {
				t.Errorf("the write: taken %v, and the slow way says %v, want %q", taken, err, c.write)
			}
			expectUpdates(t, r, 0)
		})
	}
}

func TestExpressLeavesASwitchOfEpochToTheSlowWay(t *testing.T) {
	r, call := replicatest.Start(t, prepared(t), replica.Tuning{}), webCall
	call.Session.Past = causal.Past{Epoch: 2, Issuer: "eu"}
	_, read := r.ReadNow(call, []kv.Key{order})
	if _, written := r.WriteNow(call, setting("v", order)); read || written {
		t.Fatalf("a session of epoch 2 was served in epoch 1: read %v, written %v", read, written)
	}
	result, err := r.Write(t.Context(), call, setting("v", order), 1)
	if err != nil || result.Receipts[0].Epoch != 2 {
		t.Errorf("got %+v, %v, want a write in epoch 2", result, err)
	}
	expectUpdates(t, r, 1)
}

func TestExpressWriteThatASwitchOvertakesIsNotMade(t *testing.T) {
	var r *replica.Replica
	// A write reads the clock between its checks and the core.
	r = replicatest.Start(t, prepared(t), replica.Tuning{Now: func() time.Time {
		_, err := r.Switch(t.Context(), 2)
		check(t, err)
		return time.Now()
	}})
	if _, taken := r.WriteNow(webCall, setting("v", order)); taken {
		t.Error("a write that was checked in epoch 1 was made in epoch 2")
	}
	expectUpdates(t, r, 0)
}

func TestExpressWriteIsDeclinedWhileTheCommitIsFull(t *testing.T) {
	r, resume := replicatest.Stalled(t, replicatest.Record(t), replica.Tuning{})
	large := setting(strings.Repeat("v", kv.MaxValueSize), order, order, order, order, order)
	_, first := r.WriteNow(webCall, large)
	if _, second := r.WriteNow(webCall, setting("v", order)); !first || second {
		t.Errorf("taken: %v and %v, want only the first", first, second)
	}
	resume()
	expectUpdates(t, r, len(large))
}

func TestWaitForAStalledDiskCanBeGivenUpAndTakenUpAgain(t *testing.T) {
	r, resume := replicatest.Stalled(t, replicatest.Record(t), replica.Tuning{})
	issued, _ := r.WriteNow(webCall, setting("v", order))
	over, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := issued.Wait(over); !kv.Is(err, kv.OutcomeUnknown) {
		t.Errorf("got %v, want an unknown outcome", err)
	}
	if result, _ := r.ReadNow(webCall, []kv.Key{order}); result.Items[0].Found {
		t.Error("a write that is not on disk is showing")
	}
	resume()
	_, err := issued.Wait(t.Context())
	check(t, err)
	// An outcome that is known is always told.
	for range 64 {
		_, err := issued.Wait(over)
		check(t, err)
	}
	expectUpdates(t, r, 1)
}
