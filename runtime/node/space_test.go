package node_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/nodetest"
	"github.com/causeway-kv/causeway/test/smallfs"
)

// cramped is a shop in which some replicas have small volumes. It remembers what each key must hold.
type cramped struct {
	*nodetest.Store
	t      *testing.T
	roots  map[placement.Replica]string
	values map[string]string
	serial int
}

func onSmallVolumes(t *testing.T, small []placement.Replica, test func(*testing.T, *cramped)) {
	t.Parallel()
	for _, kind := range []smallfs.Kind{smallfs.Ext4, smallfs.Tmpfs} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			c := &cramped{t: t, roots: map[placement.Replica]string{}, values: map[string]string{}}
			for _, name := range small {
				c.roots[name] = smallfs.Mount(t, kind, 32<<20)
			}
			c.Store = startManagedShop(t)
			for name, root := range c.roots {
				c.Stop(name)
				dir := c.DataDir(name)
				c.must(os.RemoveAll(filepath.Join(dir, "reserve")))
				c.must(exec.Command("mv", dir, root+"/data").Run())
				c.must(os.Symlink(root+"/data", dir))
				c.Restart(name)
			}
			c.Settle()
			test(t, c)
		})
	}
}

func (c *cramped) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *cramped) try(at placement.Replica, key string) answer {
	c.t.Helper()
	c.serial++
	value := strings.Repeat(fmt.Sprintf("%8d", c.serial), 12<<10)
	a := newCaller(c.t, c.Store, "").do(http.MethodPut, at, "/v1/kv/"+key, value)
	switch {
	case a.status == http.StatusNoContent:
		c.values[key] = value
	case a.Code == kv.OutcomeUnknown && strings.Contains(a.Message, "filled up"):
		delete(c.values, key)
	case a.status != http.StatusInsufficientStorage || a.Code != kv.NoSpace || !strings.Contains(a.Message, fmt.Sprintf("replica %q", at)):
		c.t.Fatalf("put %s at %s: %+v", key, at, a)
	case c.values[key] == "":
		c.values[key] = absent
	}
	return a
}

// fill writes to so many keys in turn until it is refused, and returns how many writes were taken.
func (c *cramped) fill(at placement.Replica, prefix string, keys int) int {
	c.t.Helper()
	for i := range 1000 {
		if a := c.try(at, fmt.Sprint(prefix, i%keys)); a.Code == kv.NoSpace {
			c.t.Logf("after %d writes: %s", i, a.Message)
			return i
		}
	}
	c.t.Fatalf("%s took more than its volume holds", at)
	return 0
}

func (c *cramped) awaitWrite(at placement.Replica, key string) {
	c.t.Helper()
	nodetest.Eventually(c.t, func() error {
		if a := c.try(at, key); a.status != http.StatusNoContent {
			return errors.New(a.Message)
		}
		return nil
	})
}

// verify checks that every acknowledged write is there, and no refused one.
func (c *cramped) verify(prefix string, holders ...placement.Replica) {
	c.t.Helper()
	for key, value := range c.values {
		for _, at := range holders {
			if strings.HasPrefix(key, prefix) {
				expect(c.t, c.Store, at, key, value)
			}
		}
	}
}

func (c *cramped) awaitTruncation(at placement.Replica) {
	c.t.Helper()
	nodetest.Eventually(c.t, func() error {
		if log := c.Node(at).Status().Log; log.First != log.Last {
			return fmt.Errorf("the log of %s is %+v", at, log)
		}
		return nil
	})
}

func (c *cramped) reserve(at placement.Replica) int64 {
	info, err := os.Stat(filepath.Join(c.DataDir(at), "reserve"))
	if err != nil {
		return 0
	}
	return info.Size()
}

func (c *cramped) awaitReserve(at placement.Replica, present bool) {
	c.t.Helper()
	nodetest.Eventually(c.t, func() error {
		if size := c.reserve(at); size > 0 != present {
			return fmt.Errorf("the reserve of %s has %d bytes", at, size)
		}
		return nil
	})
}

const manyKeys = 1 << 30

func TestVolumeFullOfDataRefusesWritesUntilKeysAreDeleted(t *testing.T) {
	onSmallVolumes(t, []placement.Replica{"eu"}, func(t *testing.T, c *cramped) {
		taken := c.fill("eu", "gdpr/", manyKeys)
		if free := smallfs.Free(t, c.roots["eu"]); taken < 80 || free < 1<<20 || c.reserve("eu") == 0 {
			t.Fatalf("refused after %d writes, with %d bytes free and a reserve of %d", taken, free, c.reserve("eu"))
		}
		c.awaitTruncation("eu")
		c.Restart("eu")
		c.fill("eu", "gdpr/again", manyKeys)
		c.verify("", "eu")
		// A replica that holds neither key forwards them. Only one of them has a second holder.
		roaming := newCaller(t, c.Store, "all")
		if a := roaming.do(http.MethodPut, "ap", "/v1/kv/gdpr/forwarded", strings.Repeat("v", 1<<20)); a.Code != kv.NoSpace {
			t.Errorf("a write for the full replica alone gave %+v", a)
		}
		roaming.put("ap", "orders/forwarded", strings.Repeat("v", 1<<20))

		for i := range taken / 2 {
			key := fmt.Sprint("gdpr/", i)
			newCaller(t, c.Store, "").delete("eu", key)
			c.values[key] = absent
		}
		for i := range taken / 4 {
			c.awaitWrite("eu", fmt.Sprint("gdpr/later", i))
		}
		c.Restart("eu")
		c.verify("", "eu")
	})
}

func TestVolumeFullOfBacklogRecoversWhenTheHolderIsBack(t *testing.T) {
	onSmallVolumes(t, []placement.Replica{"eu"}, func(t *testing.T, c *cramped) {
		c.Stop("ap")
		c.fill("eu", "catalog/", 10)
		// What us accepts now is more than eu can log, and more than a link's window beyond that.
		for i := range 240 {
			c.awaitWrite("us", fmt.Sprint("catalog/us", i%10))
		}
		c.Restart("eu")
		nodetest.Eventually(t, func() error {
			if free := smallfs.Free(t, c.roots["eu"]); free > 8<<20 {
				return fmt.Errorf("eu still has %d bytes free", free)
			}
			return nil
		})
		if taken := c.fill("eu", "catalog/", 10); taken > 0 || c.reserve("eu") == 0 {
			t.Errorf("eu took %d more writes, and has a reserve of %d", taken, c.reserve("eu"))
		}
		expect(t, c.Store, "eu", "catalog/0", c.values["catalog/0"])

		c.Restart("ap")
		c.Settle()
		// The log's room is there for keys too.
		for i := range 80 {
			c.awaitWrite("eu", fmt.Sprint("gdpr/", i))
		}
		c.verify("catalog/", "ap", "eu", "us")
	})
}

func TestTwoFullReplicasDoNotWaitForEachOther(t *testing.T) {
	onSmallVolumes(t, []placement.Replica{"eu", "us"}, func(_ *testing.T, c *cramped) {
		c.Cut("eu", "us")
		for _, name := range []placement.Replica{"eu", "us"} {
			c.fill(name, "orders/"+string(name), manyKeys)
			c.Restart(name)
		}
		c.Heal()
		c.Settle()
		c.awaitWrite("eu", "orders/after")
		c.Settle()
		c.verify("", "eu", "us")
	})
}

func TestMovingARegisterRelievesAFullVolume(t *testing.T) {
	onSmallVolumes(t, []placement.Replica{"eu"}, func(_ *testing.T, c *cramped) {
		taken := c.fill("eu", "gdpr/", manyKeys)
		// The last of these are held back, and the change cannot go on without them.
		for i := range 25 {
			c.awaitWrite("us", fmt.Sprint("orders/", i))
		}
		c.Wish.Settings.CopyRate = 1 << 30
		want(c.Store, map[placement.Register][]placement.Replica{"gdpr": {"ap"}})
		c.Rebalance()
		for i := range taken / 4 {
			c.awaitWrite("eu", fmt.Sprint("orders/later", i))
		}
		c.Settle()
		c.verify("gdpr/", "ap")
		c.verify("orders/", "eu", "us")
	})
}

// The state file grows into the last margins if its free pages are scattered, and never gives that back. Here
// another file takes the room, so that the amount is certain.
func TestWritesResumeInTheFreePagesOfAVolumeThatStaysFull(t *testing.T) {
	onSmallVolumes(t, []placement.Replica{"eu"}, func(t *testing.T, c *cramped) {
		taken := c.fill("eu", "gdpr/", manyKeys)
		c.awaitTruncation("eu")
		c.must(os.WriteFile(filepath.Join(c.roots["eu"], "other"), make([]byte, smallfs.Free(t, c.roots["eu"])-3<<19), 0o600))
		c.Wish.Settings.CopyRate = 1 << 30
		want(c.Store, map[placement.Register][]placement.Replica{"gdpr": {"ap"}})
		c.Rebalance()
		for i := range taken / 8 {
			c.awaitWrite("eu", fmt.Sprint("orders/eu", i))
			c.awaitWrite("us", fmt.Sprint("orders/us", i))
		}
		c.Settle()
		c.verify("orders/", "eu", "us")
		if c.reserve("eu") == 0 {
			t.Error("eu has spent its reserve")
		}
	})
}

func TestVolumeFilledBySomethingElseRecovers(t *testing.T) {
	onSmallVolumes(t, []placement.Replica{"eu"}, func(t *testing.T, c *cramped) {
		root := c.roots["eu"]
		for i := range 10 {
			c.awaitWrite("eu", fmt.Sprint("orders/", i))
		}
		c.awaitReserve("eu", true)
		smallfs.Fill(t, root)
		c.awaitReserve("eu", false)
		c.fill("eu", "orders/full", manyKeys)
		nodetest.Eventually(t, func() error {
			if shortage := c.Node("eu").Status().Shortage; !strings.Contains(shortage, "refuses writes") {
				return fmt.Errorf("the status has the shortage %q", shortage)
			}
			return nil
		})
		c.awaitTruncation("eu")

		// The reserve goes the same way, this time with writes on their way to the files.
		smallfs.Clear(t, root)
		for i := range 10 {
			c.awaitWrite("eu", fmt.Sprint("orders/between", i))
		}
		c.awaitReserve("eu", true)
		smallfs.Fill(t, root)
		c.must(os.Truncate(filepath.Join(c.DataDir("eu"), "reserve"), 0))
		smallfs.Fill(t, root)
		c.fill("eu", "orders/fuller", manyKeys)
		for range 2 {
			smallfs.Fill(t, root)
			c.Restart("eu")
			c.verify("", "eu")
		}
		c.fill("eu", "orders/restarted", manyKeys)
		c.awaitWrite("us", "orders/meanwhile")

		smallfs.Clear(t, root)
		c.awaitWrite("eu", "orders/after")
		c.awaitReserve("eu", true)
		c.Settle()
		c.Restart("eu")
		c.verify("", "eu", "us")
	})
}
