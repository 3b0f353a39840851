package dev

import (
	"bytes"
	"context"
	"errors"
	"log"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
)

const (
	portsPerReplica = 5

	minBackoff = 100 * time.Millisecond
	maxBackoff = 5 * time.Second
	// maxFailedStarts is how often a replica may fail its first start before the supervisor gives up.
	maxFailedStarts = 5
	tendInterval    = 2 * time.Second
	// stopPatience is longer than a replica may take to stop cleanly.
	stopPatience = 20 * time.Second
)

// replica keeps one replica's process running with the config that it was last given.
type replica struct {
	name       placement.Replica
	folder     folder
	executable string
	log        *log.Logger
	// The addresses are the same for every process of the replica.
	http, grpc, resp, peer, probes string
	// reconfigured wakes tend.
	reconfigured chan struct{}

	mu     sync.Mutex
	config admin.Config
	digest admin.ConfigDigest
	now    replicaState
}

type replicaState struct {
	// endpoint is that of the last process to come up, and zero before the first.
	endpoint Endpoint
	// alive is true from before a process reads its config until it has exited, and up from when
	// it first answers.
	alive, up bool
	// failedStarts counts the processes in a row that exited before they were up.
	failedStarts int
	lastExit     string
}

func newReplica(name placement.Replica, f folder, executable string, ports []int, events *log.Logger) *replica {
	address := func(i int) string { return net.JoinHostPort(loopback, strconv.Itoa(ports[i])) }
	return &replica{
		name: name, folder: f, executable: executable, log: events, reconfigured: make(chan struct{}, 1),
		http: address(0), grpc: address(1), resp: address(2), peer: address(3), probes: address(4),
	}
}

func (r *replica) configFile() string { return r.folder.own(string(r.name) + ".config") }
func (r *replica) logFile() string    { return r.folder.own(string(r.name) + ".log") }

func (r *replica) state() replicaState {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.now
}

func (r *replica) update(change func(*replicaState)) replicaState {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(&r.now)
	return r.now
}

// setConfig writes the config for the next process, and has tend pass it to the current one.
func (r *replica) setConfig(config admin.Config) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	digest := config.Digest()
	if digest == r.digest {
		return nil
	}
	data, _ := config.Encode()
	if err := replaceFile(r.configFile(), data); err != nil {
		return err
	}
	r.config, r.digest = config, digest
	notify(r.reconfigured)
	return nil
}

func notify(signal chan<- struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}

// supervise runs one process after another until ctx ends, and notifies up as each comes up.
func (r *replica) supervise(ctx context.Context, up chan<- struct{}) {
	_ = os.Remove(r.logFile()) // A log covers one run of the supervisor.
	backoff := minBackoff
	for {
		began := time.Now()
		before := r.update(func(s *replicaState) { s.alive = true })
		err := r.runOnce(ctx, up)
		after := r.update(func(s *replicaState) {
			if !s.up {
				s.failedStarts++
			}
			s.alive, s.up, s.lastExit = false, false, err.Error()
		})
		if ctx.Err() != nil {
			if after.failedStarts == 0 && !errors.Is(err, context.Canceled) {
				r.log.Printf("replica %q did not stop cleanly: %v", r.name, err)
			}
			return
		}
		switch {
		case after.failedStarts == 0:
			r.log.Printf("replica %q stopped, and will be restarted: %v", r.name, err)
		case after.endpoint.PID != 0 && (before.failedStarts == 0 || before.lastExit != after.lastExit):
			r.log.Printf("replica %q cannot start, and will be tried again: %v (its log is %s)", r.name, err, r.logFile())
		}
		if after.failedStarts == 0 && time.Since(began) > time.Second {
			backoff = minBackoff
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(backoff):
			backoff = min(2*backoff, maxBackoff)
		}
	}
}

// runOnce returns why the process ended, which is never nil.
func (r *replica) runOnce(ctx context.Context, up chan<- struct{}) error {
	// The process writes straight to the file, so it never waits for the supervisor.
	output, err := os.OpenFile(r.logFile(), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer output.Close()
	cmd := exec.CommandContext(ctx, r.executable, "replica", "--insecure",
		"--config", r.configFile(), "--data", filepath.Join(string(r.folder), string(r.name)), "--secrets", r.folder.secretsDir(),
		"--http", r.http, "--grpc", r.grpc, "--resp", r.resp, "--peer", r.peer, "--probes", r.probes)
	cmd.Stdout, cmd.Stderr = output, output
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = stopPatience

	tending, stopTending := context.WithCancel(ctx)
	var tender sync.WaitGroup
	err = runBound(cmd, func() { tender.Go(func() { r.tend(tending, cmd.Process.Pid, up) }) })
	stopTending()
	tender.Wait()

	var exit *exec.ExitError
	switch {
	case err == nil:
		return errors.New("it was asked to stop")
	case errors.As(err, &exit) && exit.ExitCode() == 1:
		if line := lastLine(output); line != "" {
			return errors.New(line)
		}
	}
	return err
}

// lastLine is where a replica leaves its fatal error.
func lastLine(file *os.File) string {
	info, err := file.Stat()
	if err != nil {
		return ""
	}
	tail := make([]byte, min(info.Size(), 4096))
	n, _ := file.ReadAt(tail, info.Size()-int64(len(tail)))
	tail = bytes.TrimSpace(tail[:n])
	return strings.TrimPrefix(string(tail[bytes.LastIndexByte(tail, '\n')+1:]), "causeway: ")
}

// tend watches one process: it notes when it is up, passes on new configs and reports faults.
func (r *replica) tend(ctx context.Context, pid int, up chan<- struct{}) {
	var fault string
	for began := time.Now(); ; {
		// Many replicas start slowly together, and asking them often would slow them more.
		wait := min(pollInterval+time.Since(began)/10, tendInterval)
		if seen := r.observe(ctx); seen.Status != nil {
			// A replica with a fault will never be ready, but it answers callers with the reason.
			if (seen.Problem.Reason == "" || seen.Status.Fault != "") && !r.state().up {
				r.markUp(pid)
				notify(up)
			}
			if seen.Status.Fault != fault && seen.Status.Fault != "" {
				r.log.Printf("replica %q refuses its callers: %s", r.name, seen.Status.Fault)
			}
			fault = seen.Status.Fault
			if r.pushConfig(ctx, *seen.Status) == nil && r.state().up {
				wait = tendInterval
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-r.reconfigured:
		case <-time.After(wait):
		}
	}
}

func (r *replica) markUp(pid int) {
	if r.state().endpoint.PID != 0 {
		r.log.Printf("replica %q is back, as process %d", r.name, pid)
	}
	r.update(func(s *replicaState) {
		s.up, s.failedStarts = true, 0
		s.endpoint = Endpoint{PID: pid, HTTP: r.http, GRPC: r.grpc, RESP: r.resp}
	})
}

func (r *replica) pushConfig(ctx context.Context, status admin.Status) error {
	r.mu.Lock()
	config, digest := r.config, r.digest
	r.mu.Unlock()
	if status.Config == digest {
		return nil
	}
	return r.call(ctx, func(ctx context.Context, client *admin.Client) error { return client.Configure(ctx, config) })
}
