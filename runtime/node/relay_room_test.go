package node_test

import (
	"net"
	"os"
	"testing"

	"github.com/causeway-kv/causeway/placement"
)

var line = placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"z", "a"}, {"a", "b"}, {"b", "c"}, {"c", "d"}, {"d", "y"}}}

// startLine has small volumes at b and c, which relay register x.
func startLine(t *testing.T) *cramped {
	c := startCramped(t, placement.Layout{
		Replicas: []placement.Replica{"a", "b", "c", "d", "y", "z"},
		Registers: map[placement.Register][]placement.Replica{
			"x": {"a", "d"}, "ab": {"a", "b"}, "bc": {"b", "c"}, "cd": {"c", "d"}, "bz": {"b", "z"}, "cy": {"c", "y"},
		},
		Tracking: line,
	}, "b", "c")
	c.awaitWrite("a", "x/west")
	c.awaitWrite("d", "x/east")
	c.awaitKey("d", "x/west")
	c.awaitKey("a", "x/east")
	return c
}

// floodAcrossCut leaves b and c with a backlog for each other.
func (c *cramped) floodAcrossCut() {
	c.Cut("b", "c")
	c.Cut("a", "d")
	c.flood("a", "x/a")
	c.flood("d", "x/d")
	c.awaitQuiet("b")
	c.awaitQuiet("c")
}

// mute cuts one direction between two replicas.
func (c *cramped) mute(from, to placement.Replica) {
	silent, err := new(net.ListenConfig).Listen(c.t.Context(), "tcp", "127.0.0.1:0")
	c.must(err)
	c.t.Cleanup(func() { _ = silent.Close() })
	c.Route(from, to, silent.Addr().String())
}

func (c *cramped) awaitFloods() {
	c.t.Helper()
	c.awaitKey("d", "x/a3")
	c.awaitKey("a", "x/d3")
}

// Each relay has one write for a holder that is away, and so owes the side that floods it.
func TestRelaysKeepRoomForEachOtherWhileHoldersAreAway(t *testing.T) {
	t.Parallel()
	c := startLine(t)
	c.Stop("z")
	c.Stop("y")
	c.awaitWrite("b", "bz/k")
	c.awaitWrite("c", "cy/k")
	c.floodAcrossCut()
	c.Restart("z")
	c.Restart("y")
	c.Heal()
	c.awaitFloods()
}

// Each relay has one write for a neighbour that it cannot reach, and that can reach it.
func TestRelaysKeepRoomForEachOtherAcrossOneWayCuts(t *testing.T) {
	t.Parallel()
	c := startLine(t)
	c.mute("b", "a")
	c.mute("c", "d")
	c.awaitWrite("b", "ab/k")
	c.awaitWrite("c", "cd/k")
	c.floodAcrossCut()
	c.Route("b", "a", "")
	c.Route("c", "d", "")
	c.Heal()
	c.awaitFloods()
}

func TestFullRelaysChangeMode(t *testing.T) {
	t.Parallel()
	c := startLine(t)
	c.floodAcrossCut()
	layout := c.Layout
	layout.Tracking = placement.Tracking{Compress: true}
	c.Want(layout)
	for range 5 {
		c.Step()
	}
	c.Heal()
	c.awaitFloods()
	c.Rebalance()
}

func TestFullRelaysOutlastALoss(t *testing.T) {
	t.Parallel()
	c := startLine(t)
	c.floodAcrossCut()
	c.Stop("z")
	c.must(os.RemoveAll(c.DataDir("z")))
	c.Wish.Settings.Lost = []placement.Replica{"z"}
	for range 5 {
		c.Step()
	}
	c.Heal()
	c.Rebalance()
	c.awaitFloods()
	c.awaitWrite("b", "bc/k")
}

// The one write for e is the last in the log of b, and e stays out of reach. All before it waits for c alone.
func TestRelayOwesTheSideThatItsOldestUpdateIsFor(t *testing.T) {
	tree := placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"a", "b"}, {"b", "c"}, {"c", "d"}, {"b", "e"}, {"c", "f"}}}
	t.Parallel()
	c := startCramped(t, placement.Layout{
		Replicas:  []placement.Replica{"a", "b", "c", "d", "e", "f"},
		Registers: map[placement.Register][]placement.Replica{"x": {"a", "d"}, "bc": {"b", "c"}, "be": {"b", "e"}, "cf": {"c", "f"}},
		Tracking:  tree,
	}, "b", "c")
	c.awaitWrite("a", "x/west")
	c.awaitWrite("d", "x/east")
	c.awaitKey("d", "x/west")
	c.awaitKey("a", "x/east")
	c.mute("b", "e")
	c.mute("c", "f")
	c.Cut("b", "c")
	c.Cut("a", "d")
	for range 3 {
		c.awaitWrite("a", "x/early-west")
		c.awaitWrite("d", "x/early-east")
	}
	c.floodAcrossCut()
	newCaller(t, c.Store, "").delete("b", "be/k")
	newCaller(t, c.Store, "").delete("c", "cf/k")
	c.Heal()
	c.awaitKey("d", "x/early-west")
	c.awaitKey("a", "x/early-east")
}

func TestFullRelaysThatHoldWhatTheyRelayGetGoing(t *testing.T) {
	t.Parallel()
	c := startLine(t)
	layout := c.Layout
	layout.Registers["x"] = []placement.Replica{"a", "b", "c", "d"}
	c.Want(layout)
	c.Rebalance()
	c.Cut("a", "c")
	c.Cut("b", "d")
	c.floodAcrossCut()
	c.Heal()
	c.awaitFloods()
}

// Nothing but the cut is wrong, and the writers have far larger volumes than the relays.
func TestFullRelaysPassOnBacklogsLargerThanTheirVolumes(t *testing.T) {
	t.Parallel()
	c := startLine(t)
	c.floodAcrossCut()
	c.Heal()
	c.awaitFloods()
}

// The relays' clocks are ahead of all that they relay, and a restart has taken their milestones.
func TestRestartedRelaysPassOnOldBacklogs(t *testing.T) {
	t.Parallel()
	c := startLine(t)
	c.Cut("a", "b")
	c.Cut("c", "d")
	c.floodAcrossCut()
	c.awaitWrite("b", "bc/b")
	c.awaitWrite("c", "bc/c")
	c.Stop("c")
	c.Heal()
	c.Cut("b", "c")
	c.Restart("c")
	c.awaitQuiet("b")
	c.awaitQuiet("c")
	c.Restart("b")
	c.Restart("c")
	c.Heal()
	c.awaitFloods()
}

// Replica b may drop what it has of register x only once a says that f is not behind, and f's update waits for room at b.
func TestFullRelayRecoversWhenTheHolderIsBack(t *testing.T) {
	star := placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"a", "b"}, {"b", "c"}, {"b", "f"}}}
	t.Parallel()
	c := startCramped(t, placement.Layout{
		Replicas:  []placement.Replica{"a", "b", "c", "f"},
		Registers: map[placement.Register][]placement.Replica{"x": {"a", "b", "c"}, "y": {"a", "b", "f"}},
		Tracking:  star,
	}, "b")
	c.Stop("c")
	c.flood("a", "x/")
	c.awaitWrite("a", "y/last")
	c.awaitQuiet("b")
	c.Restart("c")
	c.awaitKey("b", "y/last")
}
