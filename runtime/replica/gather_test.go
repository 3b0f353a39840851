package replica

import (
	"testing"
	"testing/synctest"
	"time"
)

// gathering is as much of a replica as gather needs. Its tests run on synctest's clock, which moves only
// when every goroutine waits.
type gathering struct {
	*Replica
	t *testing.T
}

// after starts with a commit that had some writers.
func after(t *testing.T, writers int) gathering {
	g := gathering{&Replica{open: newCommit()}, t}
	g.write(writers, 1)
	g.expectWait(0)
	return g
}

func (g gathering) write(writers, size int) {
	for range writers {
		if _, taken, err := g.offer(size, func() error { return nil }); !taken || err != nil {
			g.t.Errorf("taken %v: %v", taken, err)
		}
	}
}

// soon writes once gather has begun to wait.
func (g gathering) soon(writers, size int) {
	time.AfterFunc(gatherTime/4, func() { g.write(writers, size) })
}

// expectWait is one turn of the loop.
func (g gathering) expectWait(want time.Duration) {
	g.t.Helper()
	start := time.Now()
	g.gather()
	if waited := time.Since(start); waited != want {
		g.t.Errorf("the commit waited %v, want %v", waited, want)
	}
	synctest.Wait()
	written := g.open
	g.open = newCommit()
	g.countCrowd(written)
}

func TestGatherNeverHoldsAFewWriters(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := after(t, 1)
		for _, writers := range []int{1, 1, crowdLeast - 1, 1, 2, 1} {
			g.write(writers, 1)
			g.expectWait(0)
		}
	})
}

func TestGatherEndsWhenTheCrowdIsThereOrTheCommitIsFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := after(t, 4*crowdMost)
		g.write(crowdMost, 1)
		g.expectWait(0)
		g.write(1, 1)
		g.soon(crowdMost-1, 1)
		g.expectWait(gatherTime / 4)
		g.write(1, commitLimit)
		g.expectWait(0)
		g.soon(1, commitLimit)
		g.expectWait(gatherTime / 4)
	})
}

func TestGatherLetsAShortCrowdThroughAndExpectsNoMoreOfTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := after(t, crowdMost)
		for _, writers := range []int{crowdMost / 2, 1} {
			for _, wait := range []time.Duration{gatherTime, 0, 0} {
				g.write(writers, 1)
				g.expectWait(wait)
			}
		}
	})
}
