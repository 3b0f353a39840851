package controllers

import (
	"context"
	"fmt"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/placement"
)

// claimVolumes makes the claims itself: those of a StatefulSet's template could not grow, nor be
// checked for another owner before a pod mounts them.
func (p *pass) claimVolumes(ctx context.Context) error {
	// An earlier store's keys are void only while there is no claim, so none is made until the keys
	// Secret is this store's.
	if len(p.secrets) == 0 || p.searching {
		return nil
	}
	for _, replica := range p.blueprint.replicas {
		if !p.ok(p.claimVolume(ctx, replica)) {
			p.unequipped[replica] = true
		}
	}
	return nil
}

func (p *pass) claimVolume(ctx context.Context, replica placement.Replica) error {
	want := p.blueprint.claim(replica)
	have, err := find[corev1.PersistentVolumeClaim](ctx, p, want.Name)
	switch {
	case err != nil:
		return err
	case have == nil:
		err := put(ctx, p, nil, want, growClaim)
		if err == nil && p.record.Volumes[replica] != "" {
			p.event(corev1.EventTypeWarning, "VolumeReplaced", fmt.Sprintf(
				"claim %q of replica %q was deleted and has been made again, empty, for the replica to be rebuilt on", want.Name, replica))
		}
		return err
	case have.DeletionTimestamp != nil:
		// Kubernetes keeps the volume only for as long as this pod, so the operator must not restart it.
		p.unequipped[replica] = true
		p.sightings[replica].Threat = p.doomed(replica)
		return nil
	}
	want.Annotations = nil // They say what the volume was claimed for.
	if capacity := have.Status.Capacity.Storage(); !capacity.IsZero() && capacity.Cmp(p.record.StorageSize) < 0 {
		p.waitf("claim %q is growing from %v to %v", have.Name, capacity, &p.record.StorageSize)
	}
	return put(ctx, p, have, want, growClaim)
}

func (p *pass) doomed(replica placement.Replica) health.Problem {
	advice := "delete the pod to have the replica rebuilt"
	serving := p.seen.Progress.Serving
	for _, register := range slices.Sorted(maps.Keys(serving)) {
		if slices.Equal(serving[register], []placement.Replica{replica}) {
			advice = fmt.Sprintf("it has the only copy of register %q, so add another before you delete the pod", register)
			break
		}
	}
	return problemf(health.ReasonVolumeDeleted, "claim %q is being deleted, and goes with pod %q: %s", p.names.Claim(replica), p.names.Pod(replica), advice)
}

func growClaim(into, want *corev1.PersistentVolumeClaim) {
	if into.Spec.Resources.Requests.Storage().Cmp(*want.Spec.Resources.Requests.Storage()) < 0 {
		into.Spec.Resources.Requests = want.Spec.Resources.Requests
	}
}
