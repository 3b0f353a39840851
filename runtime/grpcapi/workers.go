package grpcapi

import "sync/atomic"

// idleWorkers bounds the goroutines that are kept.
const idleWorkers = 16

// workers is the go statement, but it reuses goroutines: a new one spends as long growing its stack as
// it does on several calls.
type workers struct {
	tasks   chan func()
	idle    atomic.Int32
	stopped <-chan struct{}
}

func (w *workers) run(task func()) {
	select {
	case w.tasks <- task:
	default:
		go w.work(task)
	}
}

func (w *workers) work(task func()) {
	for task != nil {
		task()
		if task = nil; w.idle.Add(1) <= idleWorkers {
			select {
			case task = <-w.tasks:
			case <-w.stopped:
			}
		}
		w.idle.Add(-1)
	}
}
