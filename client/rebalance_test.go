package client_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

type replicas = []placement.Replica

func startManagedShop(t *testing.T) *shop {
	t.Helper()
	s := startShop(t, nodetest.Options{})
	s.Rebalance()
	return s
}

func (s *shop) change(edit func(*placement.Layout)) {
	s.t.Helper()
	layout := nodetest.Shop()
	edit(&layout)
	s.Want(layout)
	s.Rebalance()
}

func withoutAP(layout *placement.Layout) {
	layout.Replicas = replicas{"eu", "us"}
	layout.Groups["all"] = layout.Replicas
	for _, register := range []placement.Register{"catalog", "carts", "local"} {
		layout.Registers[register] = replicas{"us"}
	}
}

func TestClientLearnsWhereARegisterHasGone(t *testing.T) {
	shop := startManagedShop(t)
	c := shop.connected("all", "eu", "us", "ap")
	s := c.NewSession()
	put(t, s, "gdpr", "1", "v")
	shop.change(func(l *placement.Layout) { l.Registers["gdpr"], l.Registers["new"] = replicas{"ap"}, replicas{"us"} })
	expect(t, s, "gdpr", "1", "v")
	nodetest.Eventually(t, func() error {
		if c.Holds("eu", "gdpr") || !c.Holds("ap", "gdpr") || !c.Holds("us", "new") {
			return errors.New("the descriptions are out of date")
		}
		return nil
	})

	// With no replica able to forward, only the right one can serve.
	shop.isolateAll()
	put(t, c.NewSession(), "gdpr", "2", "v")
	put(t, c.NewSession(), "new", "1", "v")
}

func TestClientFindsARegisterThatOnlyOneReplicaKnowsOf(t *testing.T) {
	shop := startManagedShop(t)
	roaming, lone := shop.connected("all", "eu", "us", "ap"), shop.connected("", "eu", "us", "ap")
	layout := nodetest.Shop()
	layout.Registers["new"] = replicas{"ap"}
	shop.Want(layout)
	shop.Step()
	shop.isolateAll()
	config := shop.Config("ap")
	config.Record.Active++
	check(t, shop.Node("ap").Configure(config))

	for _, c := range []*client.Client{roaming, lone} {
		put(t, c.NewSession(), "new", "1", "v")
		refused(t, c.NewSession().Put(t.Context(), "none", "1", nil, patient), client.ErrUnknownRegister, `"none"`)
	}
}

func TestClientLeavesAReplicaThatHasLeft(t *testing.T) {
	for name, edit := range map[string]func(*placement.Layout){
		"the group": func(l *placement.Layout) { l.Groups["all"] = replicas{"eu", "us"} },
		"the store": withoutAP,
	} {
		for _, addresses := range [][]string{{"ap", "eu"}, {"ap+ap+ap+eu"}} {
			t.Run(fmt.Sprint(name, addresses), func(t *testing.T) {
				shop := startManagedShop(t)
				c := shop.client("all", addresses...)
				s := c.NewSession()
				put(t, s, "catalog", "1", "before")
				// Its cursor is of us, so the watch can go on through any member.
				page, err := shop.client("all", "us").NewSession().List(t.Context(), client.ListQuery{Register: "orders"})
				check(t, err)
				w := watch(t, c.NewSession(), client.WatchQuery{Registers: []placement.Register{"orders"}, After: page.Cursor})

				shop.change(edit)
				expect(t, s, "catalog", "1", "before")
				put(t, s, "orders", "1", "after")
				next(t, w, "1=after")
			})
		}
	}
}

func TestClientWithOnlyAFormerMemberIsToldWhomToAsk(t *testing.T) {
	shop := startManagedShop(t)
	s := shop.client("all", "ap").NewSession()
	put(t, s, "catalog", "1", "v")
	shop.change(func(l *placement.Layout) { l.Groups["all"] = replicas{"eu", "us"} })
	refused(t, s.Put(t.Context(), "catalog", "1", nil, patient), client.ErrWrongReplica, "ask eu, us")
}

func TestDefaultSessionIsToldOfAChange(t *testing.T) {
	shop := startManagedShop(t)
	c := shop.connected("", "eu", "us", "ap")
	atEU, atAP := c.NewSession(), c.NewSession()
	put(t, atEU, "gdpr", "1", "v")
	put(t, atAP, "local", "1", "v")
	w := watch(t, atEU, client.WatchQuery{Registers: []placement.Register{"gdpr"}})
	cursor := w.Cursor()
	shop.change(func(l *placement.Layout) { withoutAP(l); l.Registers["gdpr"] = replicas{"us"} })

	moved := refused(t, atEU.Put(t.Context(), "gdpr", "1", nil, patient), client.ErrWrongReplica, "ask us, in a new session")
	if !slices.Equal(moved.Replicas, replicas{"us"}) {
		t.Errorf("the error names %v", moved.Replicas)
	}
	put(t, atEU, "orders", "1", "the session goes on")
	refused(t, failure(w.Next()), client.ErrCursorExpired, "has moved")
	refused(t, failure(atEU.Watch(t.Context(), client.WatchQuery{Registers: []placement.Register{"gdpr"}, After: cursor})), client.ErrCursorExpired, "does not hold")

	refused(t, failure(atAP.Get(t.Context(), "local", "1", patient)), client.ErrSessionLost, "no longer in the store")
	expect(t, c.NewSession(), "gdpr", "1", "v")
	expect(t, c.NewSession(), "local", "1", "v")
}

func TestRegisterWithNoCopyLeftHasItsOwnError(t *testing.T) {
	shop := startManagedShop(t)
	shop.Stop("ap")
	shop.Wish.Settings.Lost = replicas{"ap"}
	shop.Rebalance()
	refused(t, failure(shop.client("all", "ap", "eu").NewSession().Get(t.Context(), "local", "1", patient)), client.ErrRegisterLost, "every copy")
}
