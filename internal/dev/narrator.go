package dev

import (
	"cmp"
	"log"
	"time"

	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

// progressInterval is the least time from a step, or a line on progress, to the next such line.
const progressInterval = time.Second

// narrator prints what is new after each round.
type narrator struct {
	log  *log.Logger
	file string

	// edited and moving mean that an edit, or a change of placement, has begun and not finished.
	edited, moving bool

	// These have been printed already.
	stalled           health.Problem
	failure, progress string
	progressAt        time.Time
}

func (n *narrator) event(event rebalance.Event) {
	if event.Warning() {
		n.log.Printf("warning: %s", event.Message)
	} else {
		n.log.Print(event.Message)
	}
}

func stallOf(store health.Store) health.Problem {
	if stall := store.Progress.Stalled; stall != nil {
		return cmp.Or(store.Stalled, health.Problem{Reason: string(stall.Reason), Message: stall.Message})
	}
	return store.Stalled
}

// finishes reports whether an edit or a change of placement has just come to its end.
func (n *narrator) finishes(store health.Store) bool {
	return (n.edited || n.moving) && store.Progress.Phase == rebalance.Steady && store.Unfinished.Reason == ""
}

// tell takes the store after a round, how long it has been on its present step, and the round's error.
func (n *narrator) tell(store health.Store, waited time.Duration, err error) {
	failure := ""
	if err != nil {
		failure = err.Error()
	}
	if failure != "" && failure != n.failure {
		n.log.Printf("trying again after an error: %s", failure)
	}
	stalled := stallOf(store)
	if stalled.Reason != "" && stalled != n.stalled {
		n.log.Printf("stalled (%s), and still serving: %s", stalled.Reason, stalled.Message)
	}
	n.failure, n.stalled = failure, stalled

	switch line := health.Describe(store.Progress); {
	case n.finishes(store):
		if n.edited && stalled.Reason == "" {
			n.log.Printf("applied %s", n.file)
		} else if n.moving {
			n.log.Printf("the placement is steady, in epoch %d", store.Record.Active)
		}
		n.edited, n.moving, n.progress = false, false, ""
	case store.Progress.Phase != rebalance.Steady:
		n.moving = true
		if line != n.progress && min(waited, time.Since(n.progressAt)) >= progressInterval {
			n.log.Print(line)
			n.progress, n.progressAt = line, time.Now()
		}
	}
}
