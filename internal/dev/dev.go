// Package dev owns the local supervisor, which runs a store on loopback as one process per replica,
// and the calls by which other commands reach a running one.
package dev

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/internal/manifest"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
)

// Options says what to run and where.
type Options struct {
	// File is the manifest, or "-" for Stdin. Name picks a store from a bundle of several.
	File, Name string
	// Dir is the store's folder. Empty means a folder under DefaultRoot, named after the store.
	Dir string
	// Executable is the causeway binary that runs the replicas.
	Executable string

	Stdin io.Reader
	// Stdout gets the endpoints, and Stderr a line for each event.
	Stdout, Stderr io.Writer
}

const (
	pollInterval = 25 * time.Millisecond
	// linkPatience is how long a start waits for links, so that the first status is not Degraded.
	linkPatience = 3 * time.Second
)

type supervisor struct {
	folder   folder
	plan     placement.Plan
	replicas map[placement.Replica]*replica
	log      *log.Logger
	// restarted tells the main loop that some replica has a new process up.
	restarted chan struct{}

	mu      sync.Mutex
	record  record
	cuts    map[placement.Edge]bool
	stalled health.Problem
	status  v1alpha1.CausalStoreStatus
}

// Run serves the store until ctx ends, and returns once every replica has stopped.
func Run(ctx context.Context, options Options) error {
	store, err := load(ctx, options)
	if store == nil {
		return err
	}
	f := folder(options.Dir)
	if f == "" {
		f = folder(filepath.Join(DefaultRoot, store.Name))
	}
	release, err := f.claim(ctx)
	if err != nil {
		return err
	}
	defer release()

	s := &supervisor{
		folder: f, replicas: map[placement.Replica]*replica{}, cuts: map[placement.Edge]bool{},
		log: log.New(options.Stderr, "", log.Ltime), restarted: make(chan struct{}, 1),
	}
	if s.record, err = f.openRecord(store); err != nil {
		return err
	}
	if s.plan, err = placement.Compute(s.record.Layout); err != nil {
		return fmt.Errorf("%s: %w", f.recordFile(), err)
	}
	if err := f.ensureSessionKey(); err != nil {
		return err
	}
	ports, releasePorts, err := reservePorts(portsPerReplica * len(s.plan.Layout.Replicas))
	if err != nil {
		return fmt.Errorf("finding free ports on loopback: %w", err)
	}
	defer releasePorts()
	for i, name := range s.plan.Layout.Replicas {
		s.replicas[name] = newReplica(name, f, options.Executable, ports[i*portsPerReplica:], s.log)
	}
	if _, err := s.adopt(store); err != nil {
		return err
	}
	return s.run(ctx, options)
}

// load returns neither a store nor an error if ctx ends first, as it may while standard input is open.
func load(ctx context.Context, options Options) (*v1alpha1.CausalStore, error) {
	var (
		store *v1alpha1.CausalStore
		err   error
		done  = make(chan struct{})
	)
	go func() {
		defer close(done)
		store, err = manifest.Load(options.File, options.Stdin, options.Name)
	}()
	select {
	case <-done:
		return store, err
	case <-ctx.Done():
		return nil, nil
	}
}

func (s *supervisor) run(ctx context.Context, options Options) error {
	stopControl, err := s.serveControl()
	if err != nil {
		return err
	}
	// Replicas outlive ctx, so that endpoints.json is gone before the first of them stops.
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	var children sync.WaitGroup
	defer func() {
		_ = os.Remove(s.folder.endpointsFile())
		stopControl()
		stop()
		children.Wait()
	}()
	for _, r := range s.replicas {
		children.Go(func() { r.supervise(running, s.restarted) })
	}

	if err := s.awaitStart(ctx); err != nil || ctx.Err() != nil {
		return err
	}
	if err := s.publish(); err != nil {
		return err
	}
	s.printBanner(options.Stdout)

	file := watch(options.File)
	tick := time.NewTicker(watchInterval)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			s.log.Print("stopping")
			return nil
		case <-s.restarted:
		case <-tick.C:
			if !file.changed() || !s.reload(ctx, options.File) {
				continue
			}
		}
		if err := s.publish(); err != nil {
			s.log.Print(err)
		}
	}
}

// awaitStart returns when every replica has come up, one cannot, or ctx ends.
func (s *supervisor) awaitStart(ctx context.Context) error {
	var failures []error
	await(ctx, func() bool {
		up := true
		for _, name := range s.plan.Layout.Replicas {
			r := s.replicas[name]
			state := r.state()
			up = up && state.endpoint.PID != 0
			if state.endpoint.PID == 0 && state.failedStarts >= maxFailedStarts {
				failures = append(failures, fmt.Errorf("replica %q cannot start: %s (its log is %s)", name, state.lastExit, r.logFile()))
			}
		}
		return up || len(failures) > 0
	})
	if len(failures) > 0 {
		return errors.Join(failures...)
	}
	patience, cancel := context.WithTimeout(ctx, linkPatience)
	defer cancel()
	await(patience, func() bool {
		for _, row := range s.assess(ctx).Replicas {
			if row.Message != "" {
				return false
			}
		}
		return true
	})
	return nil
}

// await polls until done reports true or ctx ends, and reports which.
func await(ctx context.Context, done func() bool) bool {
	for !done() {
		select {
		case <-ctx.Done():
			return false
		case <-time.After(pollInterval):
		}
	}
	return true
}

func (s *supervisor) publish() error {
	endpoints := map[placement.Replica]Endpoint{}
	for name, r := range s.replicas {
		endpoints[name] = r.state().endpoint
	}
	return writeJSON(s.folder.endpointsFile(), endpoints)
}

// configure hands each replica its config. The caller holds mu.
func (s *supervisor) configure() error {
	var errs []error
	for name, r := range s.replicas {
		config := admin.NewConfig(s.record.Store, s.record.Epoch, s.plan, name)
		config.ReadOnlyGroups = s.record.ReadOnlyGroups
		for peer, other := range s.replicas {
			if peer != name && !s.cuts[placement.Edge{From: name, To: peer}] {
				config.Peers[peer] = other.peer
			}
		}
		errs = append(errs, r.setConfig(config))
	}
	return errors.Join(errs...)
}

// assess asks every replica how it is now.
func (s *supervisor) assess(ctx context.Context) v1alpha1.CausalStoreStatus {
	names := s.plan.Layout.Replicas
	seen := make([]health.Observation, len(names))
	var asking sync.WaitGroup
	for i, name := range names {
		asking.Go(func() { seen[i] = s.replicas[name].observe(ctx) })
	}
	asking.Wait()

	s.mu.Lock()
	defer s.mu.Unlock()
	store := health.Store{
		Generation: s.record.Generation, Epoch: s.record.Epoch, Plan: s.plan, Stalled: s.stalled,
		Replicas: map[placement.Replica]health.Observation{},
	}
	for i, name := range names {
		store.Replicas[name] = seen[i]
		if status := seen[i].Status; status != nil && !s.replicas[name].inForce(*status) {
			store.Unfinished = health.Problem{Reason: v1alpha1.ReasonProgressing, Message: fmt.Sprintf("replica %q has yet to take its new config", name)}
		}
	}
	if ctx.Err() == nil { // Answers that the caller did not wait for say nothing of the replicas.
		s.status = health.Assess(s.status, store, time.Now())
	}
	return s.status
}
