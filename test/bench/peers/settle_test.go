//go:build linux

package peers_test

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// A cluster is quiet if its processes together use at most quietUse of a processor in quietWindow.
const (
	quietWindow = 200 * time.Millisecond
	quietUse    = 2 * clockTick
)

// settle waits until no cluster has work left that would run in the time of the next one, which may be nil.
// What the next one has deferred is its own cost.
func (l *lab) settle(ctx context.Context, next *cluster) error {
	runtime.GC()
	for _, c := range l.clusters {
		if c != next {
			if err := sleep(ctx, time.Until(c.lastWrite.Add(c.deferral))); err != nil {
				return err
			}
		}
	}
	for deadline := time.Now().Add(patience); ; {
		working, err := l.working(ctx)
		if working == nil || err != nil {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("%s is still at work after %v without load", working.name, patience)
		}
	}
}

// working watches the clusters for one window, and returns one that was not quiet.
func (l *lab) working(ctx context.Context) (*cluster, error) {
	before, err := l.processorTimes()
	if err != nil {
		return nil, err
	}
	// This outlasts any sync that is under way, in which a process would look idle.
	if err := syncFileSystem(l.dir); err != nil {
		return nil, err
	}
	if err := sleep(ctx, quietWindow); err != nil {
		return nil, err
	}
	after, err := l.processorTimes()
	if err != nil {
		return nil, err
	}
	for _, c := range l.clusters {
		if after[c]-before[c] > quietUse {
			return c, nil
		}
		if c.busy != nil {
			if busy, err := c.busy(ctx); busy || err != nil {
				return c, err
			}
		}
	}
	return nil, nil
}

func (l *lab) processorTimes() (map[*cluster]time.Duration, error) {
	times := map[*cluster]time.Duration{}
	for _, c := range l.clusters {
		if err := c.alive(); err != nil {
			return nil, err
		}
		for _, p := range c.processes {
			used, err := p.processorTime()
			if err != nil {
				return nil, err
			}
			times[c] += used
		}
	}
	return times, nil
}

func syncFileSystem(dir string) error {
	file, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer file.Close()
	return unix.Syncfs(int(file.Fd()))
}
