package bench

import (
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/cpu"
)

// Progress is how far a Fill or a Run has come.
type Progress struct {
	Elapsed      time.Duration
	Done, Failed int64
	// PerSecond counts what was done since the last report.
	PerSecond float64
}

// tally is one caller's count of operations, which others may read while it works.
type tally struct {
	done, failed atomic.Int64
	_            cpu.CacheLinePad
}

// report calls w.Progress each second. No call is under way, or follows, once stop has returned.
func (w Workload) report(tallies []tally) (stop func()) {
	if w.Progress == nil {
		return func() {}
	}
	start, ticker, stopped := time.Now(), time.NewTicker(time.Second), make(chan struct{})
	var reporter sync.WaitGroup
	reporter.Go(func() {
		var last Progress
		for {
			select {
			case <-stopped:
				return
			case <-ticker.C:
			}
			now := Progress{Elapsed: time.Since(start)}
			for i := range tallies {
				now.Done += tallies[i].done.Load()
				now.Failed += tallies[i].failed.Load()
			}
			now.PerSecond = perSecond(now.Done-last.Done, now.Elapsed-last.Elapsed)
			w.Progress(now)
			last = now
		}
	})
	return func() {
		ticker.Stop()
		close(stopped)
		reporter.Wait()
	}
}
