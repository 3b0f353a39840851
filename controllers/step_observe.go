package controllers

import (
	"context"
	"fmt"
	"net"
	"strconv"
	"sync"
	"time"

	"google.golang.org/grpc/status"
	corev1 "k8s.io/api/core/v1"

	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/internal/names"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
)

// callTimeout bounds all the calls to one replica in one pass.
const callTimeout = 5 * time.Second

// observe asks every replica how it is, all at once, and gives its config to any that runs another.
func (p *pass) observe(ctx context.Context) error {
	keys, keysErr := identity.ParseKeys(p.operator.Certificate, p.operator.Key, p.operator.Trusted)
	replicas := p.record.Layout.Replicas
	seen := make([]health.Observation, len(replicas))
	var calls sync.WaitGroup
	for i, replica := range replicas {
		pod, err := get[corev1.Pod](ctx, p, p.client, p.names.Pod(replica))
		p.ok(err)
		claim, err := get[corev1.PersistentVolumeClaim](ctx, p, p.client, p.names.Claim(replica))
		p.ok(err)
		seen[i].Problem = diagnose(p.names.StatefulSet(replica), pod, claim, p.now())
		address := peerAddress(pod)
		if address == "" {
			continue
		}
		calls.Go(func() {
			problem := health.Problem{Reason: health.ReasonUnreachable, Message: "the operator has no certificate to call it with"}
			if keysErr == nil {
				seen[i].Status, problem = call(ctx, address, keys, p.configs[replica])
			}
			// A pod that is not ready is not expected to answer, and has a better reason of its own.
			if seen[i].Problem.Reason == "" {
				seen[i].Problem = problem
			}
		})
	}
	calls.Wait()
	p.seen.Replicas = map[placement.Replica]health.Observation{}
	for i, replica := range replicas {
		p.seen.Replicas[replica] = seen[i]
	}
	return nil
}

func call(ctx context.Context, address string, keys *identity.Keys, want renderedConfig) (*admin.Status, health.Problem) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	unreachable := func(err error) health.Problem {
		return health.Problem{Reason: health.ReasonUnreachable, Message: fmt.Sprintf("its pod is ready but the operator cannot reach it at %s: %s", address, status.Convert(err).Message())}
	}
	id := identity.Identity{Store: want.config.Store, Replica: want.config.Replica}
	replica, err := admin.Dial(address, identity.DialTLS(func() *identity.Keys { return keys }, id))
	if err != nil {
		return nil, unreachable(err)
	}
	defer replica.Close()
	reported, err := replica.Status(ctx)
	if err != nil {
		return nil, unreachable(err)
	}
	if reported.Config != want.digest {
		if err := replica.Configure(ctx, want.config); err != nil {
			return &reported, health.Problem{Reason: reasonConfigRefused, Message: "it did not take its new config: " + status.Convert(err).Message()}
		}
	}
	return &reported, health.Problem{}
}

// peerAddress is empty unless the replica's process runs. It is not the pod's DNS name, which
// resolvers may remember as missing, or as the last pod's, for a while after a restart.
func peerAddress(pod *corev1.Pod) string {
	if pod == nil || pod.Status.PodIP == "" || pod.DeletionTimestamp != nil || replicaContainer(pod).State.Running == nil {
		return ""
	}
	for _, container := range pod.Spec.Containers {
		for _, port := range container.Ports {
			if container.Name == names.Container && port.Name == names.Peer.Name {
				return net.JoinHostPort(pod.Status.PodIP, strconv.Itoa(int(port.ContainerPort)))
			}
		}
	}
	return ""
}
