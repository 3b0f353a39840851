package node_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/nodetest"
	"github.com/causeway-kv/causeway/test/smallfs"
)

// startCramped gives some replicas of a layout volumes of 32 MiB.
func startCramped(t *testing.T, layout placement.Layout, small ...placement.Replica) *cramped {
	t.Helper()
	c := &cramped{t: t, roots: map[placement.Replica]string{}, values: map[string]string{}}
	for _, name := range small {
		c.roots[name] = smallfs.Mount(t, smallfs.Tmpfs, 32<<20)
	}
	c.Store = nodetest.Start(t, nodetest.Options{Layout: layout})
	c.Rebalance()
	for name, root := range c.roots {
		c.Stop(name)
		dir := c.DataDir(name)
		c.must(os.RemoveAll(filepath.Join(dir, "reserve")))
		c.must(exec.Command("mv", dir, root+"/data").Run())
		c.must(os.Symlink(root+"/data", dir))
		c.Restart(name)
	}
	c.Settle()
	return c
}

// flood overwrites a few keys with 28 MiB, or for as long as the replica takes writes.
func (c *cramped) flood(at placement.Replica, prefix string) {
	c.t.Helper()
	for i := 0; i < 300 && c.try(at, fmt.Sprint(prefix, i%4)).Code == ""; i++ {
	}
}

// awaitQuiet returns once a replica's log has stopped growing.
func (c *cramped) awaitQuiet(at placement.Replica) {
	for last := uint64(0); last != c.Node(at).Status().Log.Last; time.Sleep(2 * time.Second) {
		last = c.Node(at).Status().Log.Last
	}
}

func (c *cramped) awaitKey(at placement.Replica, key string) {
	c.t.Helper()
	nodetest.Eventually(c.t, func() error {
		if newCaller(c.t, c.Store, "").has(at, key, c.values[key]) == nil {
			return nil
		}
		var state strings.Builder
		for _, name := range c.Layout.Replicas {
			status := c.Node(name).Status()
			fmt.Fprintf(&state, "\n%s: log %+v, shortage %q", name, status.Log, status.Shortage)
			for _, link := range status.Links {
				fmt.Fprintf(&state, "; to %s connected %t backlog %d", link.Peer, link.Connected, link.Backlog)
			}
		}
		return fmt.Errorf("%s lacks %s:%s", at, key, &state)
	})
}

func withAndWithoutTree(t *testing.T, tree placement.Tracking, test func(*testing.T, placement.Tracking)) {
	t.Parallel()
	for _, tracking := range []placement.Tracking{{}, tree} {
		t.Run(tracking.Mode.String(), func(t *testing.T) {
			t.Parallel()
			test(t, tracking)
		})
	}
}

// Every volume has the same size. Three writers on each side of the cut fill its two ends with what they relay.
func TestTwoFullRelaysDoNotWaitForEachOther(t *testing.T) {
	tree := placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"a1", "b"}, {"a2", "b"}, {"a3", "b"}, {"b", "c"}, {"c", "d1"}, {"c", "d2"}, {"c", "d3"}}}
	withAndWithoutTree(t, tree, func(t *testing.T, tracking placement.Tracking) {
		layout := placement.Layout{
			Replicas:  []placement.Replica{"a1", "a2", "a3", "b", "c", "d1", "d2", "d3"},
			Registers: map[placement.Register][]placement.Replica{"x1": {"a1", "d1"}, "x2": {"a2", "d2"}, "x3": {"a3", "d3"}, "bc": {"b", "c"}},
			Tracking:  tracking,
		}
		c := startCramped(t, layout, layout.Replicas...)
		for _, west := range layout.Replicas[:4] {
			for _, east := range layout.Replicas[4:] {
				c.Cut(west, east)
			}
		}
		for _, side := range []string{"a", "d"} {
			for _, n := range []string{"1", "2", "3"} {
				c.flood(placement.Replica(side+n), "x"+n+"/"+side)
			}
		}
		c.awaitQuiet("b")
		c.awaitQuiet("c")
		c.Heal()
		c.awaitKey("d1", "x1/a0")
		c.awaitKey("a1", "x1/d0")
	})
}

// Replica b may drop what it has of register x only once a says that f is not behind, and f's update waits for room at b.
func TestFullRelayRecoversWhenTheHolderIsBack(t *testing.T) {
	star := placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"a", "b"}, {"b", "c"}, {"b", "f"}}}
	withAndWithoutTree(t, star, func(t *testing.T, tracking placement.Tracking) {
		c := startCramped(t, placement.Layout{
			Replicas:  []placement.Replica{"a", "b", "c", "f"},
			Registers: map[placement.Register][]placement.Replica{"x": {"a", "b", "c"}, "y": {"a", "b", "f"}},
			Tracking:  tracking,
		}, "b")
		c.Stop("c")
		c.flood("a", "x/")
		c.awaitWrite("a", "y/last")
		c.awaitQuiet("b")
		c.Restart("c")
		c.awaitKey("b", "y/last")
	})
}
