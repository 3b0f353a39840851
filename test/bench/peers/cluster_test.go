//go:build linux

package peers_test

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	mathrand "math/rand/v2"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

const (
	// catchUpLimit is how soon after a run's end every member must have its writes.
	catchUpLimit = time.Second
	// patience bounds the waits that are no part of a measurement.
	patience = time.Minute
)

// member is one server of a cluster.
type member interface {
	put(ctx context.Context, key string, value []byte) error
	// get reads the member's own copy. It gives nil for a missing key.
	get(ctx context.Context, key string) ([]byte, error)
}

// cluster is what Causeway, etcd and Redis have in common.
type cluster struct {
	name, dir string
	host      netip.Addr
	processes []*process
	clients   []io.Closer

	// members are all the servers, and writers those whose writes reach the rest in a stream of their own.
	members, writers []member
	// deferral is for how long after a write the cluster may look idle, and yet have work left from it.
	deferral time.Duration
	// busy, if set, reports work that the processes' own processor time does not show.
	busy      func(context.Context) (bool, error)
	lastWrite time.Time
}

// newCluster takes a loopback address of its own. Connections to it come from 127.0.0.1, so they
// cannot take a port between its choice and its use.
func newCluster(name, dir string) *cluster {
	octet := func() byte { return byte(1 + mathrand.IntN(254)) }
	return &cluster{name: name, dir: dir, host: netip.AddrFrom4([4]byte{127, octet(), octet(), octet()})}
}

func (c *cluster) freeAddresses(count int) ([]netip.AddrPort, error) {
	var addresses []netip.AddrPort
	for range count {
		listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(c.host, 0)))
		if err != nil {
			return nil, err
		}
		defer listener.Close()
		addresses = append(addresses, netip.AddrPortFrom(c.host, listener.Addr().(*net.TCPAddr).AddrPort().Port()))
	}
	return addresses, nil
}

func (c *cluster) memberDir(i int) string { return filepath.Join(c.dir, fmt.Sprint(i)) }

func (c *cluster) logFile(i int) string { return filepath.Join(c.memberDir(i), "output") }

// launch starts the next member, in its folder.
func (c *cluster) launch(program string, args ...string) error {
	i := len(c.processes)
	if err := os.MkdirAll(c.memberDir(i), 0o700); err != nil {
		return err
	}
	output, err := os.Create(c.logFile(i))
	if err != nil {
		return err
	}
	defer output.Close()
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = c.memberDir(i), output, output
	p, err := startProcess(cmd)
	if err == nil {
		c.processes = append(c.processes, p)
	}
	return err
}

func (c *cluster) stop() {
	for _, client := range c.clients {
		_ = client.Close()
	}
	for _, p := range c.processes {
		p.kill()
	}
}

// alive fails with the last words of a member that has exited.
func (c *cluster) alive() error {
	for i, p := range c.processes {
		if !p.running() {
			output, _ := os.ReadFile(c.logFile(i))
			return fmt.Errorf("%s: member %d ended (%v) after printing:\n%s", c.name, i, p.cmd.ProcessState, output[max(0, len(output)-2048):])
		}
	}
	return nil
}

// awaitReplication returns once the members take writes, and have all that were made before.
func (c *cluster) awaitReplication(ctx context.Context) error {
	for deadline := time.Now().Add(patience); ; {
		err := c.caughtUp(ctx, 2*time.Second)
		if dead := c.alive(); dead != nil || err == nil {
			return dead
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("after %v: %w", patience, err)
		}
		if err := sleep(ctx, 50*time.Millisecond); err != nil {
			return err
		}
	}
}

// caughtUp checks that every member has all earlier writes within the limit. Each store replicates a
// writer's updates in order, so it is enough to follow one more from each.
func (c *cluster) caughtUp(ctx context.Context, limit time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	defer func() { c.lastWrite = time.Now() }()
	sentinel := []byte(rand.Text())
	key := func(writer int) string { return fmt.Sprint("sentinel-", writer) }
	for w, writer := range c.writers {
		if err := writer.put(ctx, key(w), sentinel); err != nil {
			return fmt.Errorf("%s did not take one more write within %v: %w", c.name, limit, err)
		}
	}
	for m, member := range c.members {
		for w := range c.writers {
			if err := awaitValue(ctx, member, key(w), sentinel); err != nil {
				return fmt.Errorf("%s: member %d had not caught up within %v: %w", c.name, m, limit, err)
			}
		}
	}
	return nil
}

func awaitValue(ctx context.Context, m member, key string, want []byte) error {
	for {
		value, err := m.get(ctx, key)
		if err != nil || bytes.Equal(value, want) {
			return cmp.Or(err, ctx.Err())
		}
		if err := sleep(ctx, 2*time.Millisecond); err != nil {
			return err
		}
	}
}

// endWrites must follow a run that wrote, at once.
func (c *cluster) endWrites(ctx context.Context) error {
	if err := c.caughtUp(ctx, catchUpLimit); err != nil {
		return fmt.Errorf("the run does not count: %w", err)
	}
	return nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(d):
		return nil
	}
}
