package node_test

import (
	"testing"

	"github.com/causeway-kv/causeway/placement"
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
