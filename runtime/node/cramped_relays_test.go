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

// awaitKey waits for as long as updates keep coming to a replica.
func (c *cramped) awaitKey(at placement.Replica, key string) {
	c.t.Helper()
	for arrived := false; !arrived; {
		last := c.Node(at).Status().Log.Last
		nodetest.Eventually(c.t, func() error {
			if arrived = newCaller(c.t, c.Store, "").has(at, key, c.values[key]) == nil; arrived || c.Node(at).Status().Log.Last > last {
				return nil
			}
			return fmt.Errorf("%s lacks %s:%s", at, key, c.describe())
		})
	}
}

func (c *cramped) describe() string {
	var state strings.Builder
	for name := range c.roots {
		if status := c.Node(name).Status(); status.Shortage != "" {
			fmt.Fprintf(&state, "\n%s: %s; log %+v, links %+v", name, status.Shortage, status.Log, status.Links)
		}
	}
	return state.String()
}
