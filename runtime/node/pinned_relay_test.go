package node_test

import (
	"errors"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/nodetest"
	"github.com/causeway-kv/causeway/runtime/replica"
)

// In these tests a replica has no backlog on any link, and keeps its log for a holder that is further off.

// Replica b keeps its log until d has one write, which c has taken. Replica d waits for c, and c for b.
func TestReplicaKeepsRoomWhileItsLogIsKeptForAFarHolder(t *testing.T) {
	t.Parallel()
	for name, writer := range map[string]placement.Replica{"own write": "b", "received write": "a"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := startCramped(t, placement.Layout{
				Replicas:  []placement.Replica{"a", "b", "c", "d"},
				Registers: map[placement.Register][]placement.Replica{"ab": {"a", "b"}, "bc": {"b", "c"}, "bd": {"b", "d"}, "abd": {"a", "b", "d"}},
				Tracking:  placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"a", "b"}, {"b", "c"}, {"c", "d"}}},
			}, "b", "c", "d")
			c.mute("c", "b")
			c.mute("c", "d")
			c.awaitWrite("c", "bc/first")
			c.awaitWrite(writer, "abd/pin")
			c.awaitQuiet("c")
			c.flood("c", "bc/c")
			c.flood("d", "bd/d")
			c.flood("a", "ab/a")
			c.awaitQuiet("b")
			c.Route("c", "b", "")
			c.Route("c", "d", "")
			c.awaitKey("d", "abd/pin")
			c.awaitKey("b", "bc/c3")
			c.awaitKey("b", "bd/d3")
			c.awaitKey("b", "ab/a3")
		})
	}
}

// Replicas b and d keep their logs for each other, and all that they lack is at c, which has room and waits for nobody.
func TestFullHoldersTradeThroughARelayThatHasRoom(t *testing.T) {
	t.Parallel()
	for name, writers := range map[string][2]placement.Replica{"own writes": {"b", "d"}, "received writes": {"a", "e"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := startCramped(t, placement.Layout{
				Replicas:  []placement.Replica{"a", "b", "c", "d", "e"},
				Registers: map[placement.Register][]placement.Replica{"west": {"a", "b", "d"}, "east": {"b", "d", "e"}, "cd": {"c", "d"}},
				Tracking:  placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"a", "b"}, {"b", "c"}, {"c", "d"}, {"d", "e"}}},
			}, "b", "d")
			c.mute("c", "b")
			c.mute("c", "d")
			c.flood(writers[0], "west/")
			c.flood(writers[1], "east/")
			c.awaitQuiet("b")
			c.awaitQuiet("d")
			c.Route("c", "b", "")
			c.Route("c", "d", "")
			c.awaitKey("d", "west/3")
			c.awaitKey("b", "east/3")
		})
	}
}

// stepUntilDrained returns once a replica has applied all of the first epoch.
func stepUntilDrained(t *testing.T, store *nodetest.Store, name placement.Replica) {
	t.Helper()
	nodetest.Eventually(t, func() error {
		if progress := store.Step(); store.Node(name).Status().Report.Draining < 2 {
			return errors.New(progress.Summary())
		}
		return nil
	})
}

// Replicas b and d keep their logs for each other, and c has had all of that epoch and gone on to the next.
func TestFullHoldersTradeThroughARelayThatHasDrained(t *testing.T) {
	t.Parallel()
	c := startCramped(t, placement.Layout{
		Replicas:  []placement.Replica{"b", "c", "d"},
		Registers: map[placement.Register][]placement.Replica{"bd": {"b", "d"}, "cd": {"c", "d"}},
		Tracking:  placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"b", "c"}, {"c", "d"}}},
	}, "b", "d")
	// Some round of the keeper then comes between any two heartbeats.
	c.Tunings = map[placement.Replica]replica.Tuning{"c": {CheckpointEvery: time.Millisecond}}
	c.Restart("c")
	c.Settle()
	c.mute("c", "b")
	c.mute("c", "d")
	c.flood("b", "bd/b")
	c.flood("d", "bd/d")
	layout := c.Layout
	layout.Tracking = placement.Tracking{}
	c.Want(layout)
	stepUntilDrained(t, c.Store, "c")
	c.Route("c", "b", "")
	c.Route("c", "d", "")
	c.awaitKey("d", "bd/b3")
	c.awaitKey("b", "bd/d3")
	c.Rebalance()
}
