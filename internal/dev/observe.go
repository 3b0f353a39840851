package dev

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"google.golang.org/grpc/status"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
)

const (
	loopback = "127.0.0.1"
	// callTimeout bounds one question to a replica, and configTimeout the wait for it to take a config.
	callTimeout   = 5 * time.Second
	configTimeout = 30 * time.Second
)

// direct uses no proxy, and keeps no connection to a process that may be replaced.
var direct = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

// call dials afresh, since a kept connection would still be backing off when a replica is back.
func (r *replica) call(ctx context.Context, do func(context.Context, *admin.Client) error) error {
	client, err := admin.Dial(r.peer, nil)
	if err != nil {
		return err
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return do(ctx, client)
}

func (r *replica) observe(ctx context.Context) health.Observation {
	var seen health.Observation
	err := r.call(ctx, func(ctx context.Context, client *admin.Client) error {
		answer, err := client.Status(ctx)
		if err != nil {
			return err
		}
		seen.Status = &answer
		return r.probe(ctx)
	})
	switch state := r.state(); {
	case err == nil:
	case state.failedStarts > 0:
		seen.Problem = health.Problem{Reason: health.ReasonCrashLoop, Message: "cannot start: " + state.lastExit}
	case !state.up:
		seen.Problem = health.Problem{Reason: v1alpha1.ReasonProgressing, Message: "starting"}
	case seen.Status == nil:
		seen.Problem = health.Problem{Reason: health.ReasonUnreachable, Message: "does not answer: " + status.Convert(err).Message()}
	default:
		seen.Problem = health.Problem{Reason: v1alpha1.ReasonReplicaNotReady, Message: err.Error()}
	}
	return seen
}

func (r *replica) probe(ctx context.Context) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+r.probes+"/readyz", nil)
	if err != nil {
		return err
	}
	response, err := direct.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("its readiness probe answers %s", response.Status)
	}
	return nil
}

// inForce reports whether the replica runs with its latest config, and has closed the links that
// the config leaves out.
func (r *replica) inForce(seen admin.Status) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, link := range seen.Links {
		if _, dialled := r.config.Peers[link.Peer]; link.Connected && !dialled {
			return false
		}
	}
	return seen.Config == r.digest
}

// awaitConfig returns once none of the replicas can act on an earlier config. One that is down will
// read the latest from its file.
func (s *supervisor) awaitConfig(ctx context.Context, names []placement.Replica) error {
	ctx, cancel := context.WithTimeout(ctx, configTimeout)
	defer cancel()
	for _, name := range names {
		r := s.replicas[name]
		if !await(ctx, func() bool {
			if !r.state().alive {
				return true
			}
			seen := r.observe(ctx).Status
			return seen != nil && r.inForce(*seen)
		}) {
			return fmt.Errorf("replica %q has not confirmed the change, and will get it when it answers (its log is %s)", name, r.logFile())
		}
	}
	return nil
}
