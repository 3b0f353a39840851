// Package dev owns the local supervisor, which runs a store on loopback as one process per replica,
// and the calls by which other commands reach a running one.
package dev

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/internal/manifest"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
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
	// idleInterval is the longest pause between rounds.
	idleInterval = time.Second
	// startPatience is how long a start waits for links, and for a change or a rebuild that is due, so
	// that the first status is seldom other than Ready.
	startPatience = 3 * time.Second
)

type supervisor struct {
	folder folder
	store  admin.StoreID
	log    *log.Logger
	// wake asks for a round now.
	wake chan struct{}

	// mu makes rounds, edits and cuts take turns, and guards the rest.
	mu    sync.Mutex
	fleet *fleet
	// record is the one on disk, and plans has its timestamp graphs.
	record record
	plans  admin.Plans
	// spec is the manifest's last valid one. It is not followed while invalid says why the file is not.
	spec    v1alpha1.CausalStoreSpec
	invalid health.Problem
	cuts    map[placement.Edge]bool

	// stepped is when the record or the spec last changed.
	stepped  time.Time
	status   v1alpha1.CausalStoreStatus
	narrator narrator
	// published is what endpoints.json has, and is nil until the store first serves.
	published map[placement.Replica]Endpoint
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
		folder: f, store: admin.StoreID(store.Name), log: log.New(options.Stderr, "", log.Ltime), wake: make(chan struct{}, 1),
		spec: store.Spec, cuts: map[placement.Edge]bool{},
	}
	s.narrator = narrator{log: s.log, file: options.File}
	s.fleet = newFleet(host{folder: f, executable: options.Executable, log: s.log, wake: s.wake})
	ctx, cancel := context.WithCancel(ctx)
	defer func() {
		cancel() // No later round starts a replica.
		s.mu.Lock()
		defer s.mu.Unlock()
		_ = os.Remove(f.endpointsFile()) // It is gone before the first replica stops.
		s.fleet.close()
	}()
	if err := s.start(ctx); err != nil || ctx.Err() != nil {
		return err
	}
	return s.serve(ctx, options)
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

// start returns when every recorded replica has come up, one cannot, or ctx ends. Nothing is decided
// until then, since any of them may have a later record than the folder does.
func (s *supervisor) start(ctx context.Context) error {
	wish := s.spec.Wish()
	opened, err := s.folder.openRecord(s.store, wish)
	if err != nil {
		return err
	}
	if err := errors.Join(s.save(opened), s.folder.ensureSessionKey()); err != nil {
		return err
	}
	// A replica that cannot start must not stand in the way of the edit that declares it lost.
	names := slices.DeleteFunc(opened.Rebalance.Running(), func(name placement.Replica) bool { return slices.Contains(wish.Settings.Lost, name) })
	if err := s.run(names); err != nil {
		return err
	}

	var failures []error
	await(ctx, func() bool {
		up := true
		for _, name := range names {
			r := s.fleet.running[name]
			state := r.state()
			up = up && state.endpoint.PID != 0
			if state.endpoint.PID == 0 && state.failedStarts >= maxFailedStarts {
				failures = append(failures, fmt.Errorf("replica %q cannot start: %s (its log is %s)", name, state.lastExit, s.folder.logFile(name)))
			}
		}
		return up || len(failures) > 0
	})
	for _, r := range s.fleet.running {
		r.announced = true
	}
	return errors.Join(failures...)
}

func (s *supervisor) serve(ctx context.Context, options Options) error {
	patience, cancel := context.WithTimeout(ctx, startPatience)
	defer cancel()
	await(patience, func() bool {
		conditions := s.round(ctx).Conditions
		degraded := meta.FindStatusCondition(conditions, v1alpha1.ConditionDegraded)
		return degraded != nil && degraded.Reason != v1alpha1.ReasonLinkDown && !meta.IsStatusConditionTrue(conditions, v1alpha1.ConditionReconciling)
	})
	if ctx.Err() != nil {
		return nil
	}
	stopControl, err := s.serveControl(ctx)
	if err != nil {
		return err
	}
	defer stopControl()
	if err := s.announce(options.Stdout); err != nil {
		return err
	}

	var watching sync.WaitGroup
	defer watching.Wait()
	watching.Go(func() { s.follow(ctx, options.File) })
	for {
		select {
		case <-ctx.Done():
			s.log.Print("stopping")
			return nil
		case <-s.wake:
		case <-time.After(s.pause()):
		}
		s.round(ctx)
	}
}

func (s *supervisor) announce(out io.Writer) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.publish(); err != nil {
		return err
	}
	s.printBanner(out)
	return nil
}

// pause grows while nothing happens, since most steps of a change take moments and a copy may take hours.
func (s *supervisor) pause() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return min(pollInterval+time.Since(s.stepped)/10, idleInterval)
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

// endpoints has the replicas that callers should use. One that joins is there once it serves, and one
// that leaves is gone before it refuses. One that is being rebuilt stays. The caller holds mu.
func (s *supervisor) endpoints() map[placement.Replica]Endpoint {
	endpoints := map[placement.Replica]Endpoint{}
	for name, r := range s.fleet.running {
		if r.announced && stays(s.record.Rebalance, name) {
			endpoints[name] = r.state().endpoint
		}
	}
	maps.DeleteFunc(endpoints, func(_ placement.Replica, endpoint Endpoint) bool { return endpoint.PID == 0 })
	return endpoints
}

func stays(record rebalance.Record, name placement.Replica) bool {
	return record.Newest().Includes(name) || slices.Contains(record.Target.Replicas, name)
}

// publish replaces endpoints.json. The caller holds mu.
func (s *supervisor) publish() error {
	endpoints := s.endpoints()
	if err := writeJSON(s.folder.endpointsFile(), endpoints); err != nil {
		return err
	}
	s.published = endpoints
	return nil
}
