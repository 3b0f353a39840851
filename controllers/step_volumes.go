package controllers

import (
	"context"
	"fmt"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/causeway-kv/causeway/placement"
)

// claimVolumes makes the claims itself: those of a StatefulSet's template could not grow, nor be
// checked for another owner before a pod mounts them.
func (p *pass) claimVolumes(ctx context.Context) error {
	// An earlier store's keys are void only while there is no claim, so none is made until the keys
	// Secret is this store's.
	if len(p.secrets) == 0 {
		return nil
	}
	for _, replica := range p.record.Layout.Replicas {
		if !p.ok(p.claimVolume(ctx, replica)) {
			p.unequipped[replica] = true
		}
	}
	return nil
}

func (p *pass) claimVolume(ctx context.Context, replica placement.Replica) error {
	want := p.blueprint.claim(replica)
	have, err := find[corev1.PersistentVolumeClaim](ctx, p, want.Name)
	if err != nil {
		return err
	}
	if have != nil {
		want.Annotations = nil // They say what the volume was claimed for.
	}
	if err := put(ctx, p, have, want, growClaim); err != nil {
		return err
	}
	if have != nil {
		if capacity := have.Status.Capacity.Storage(); !capacity.IsZero() && capacity.Cmp(p.record.StorageSize) < 0 {
			p.waitf("claim %q is growing from %v to %v", have.Name, capacity, &p.record.StorageSize)
		}
		return nil
	}
	set, err := get[appsv1.StatefulSet](ctx, p, p.client, p.names.StatefulSet(replica))
	if set != nil {
		p.event(corev1.EventTypeWarning, "VolumeReplaced", fmt.Sprintf("claim %q of replica %q was deleted, and has been made again without its data", want.Name, replica))
	}
	return err
}

func growClaim(into, want *corev1.PersistentVolumeClaim) {
	if into.Spec.Resources.Requests.Storage().Cmp(*want.Spec.Resources.Requests.Storage()) < 0 {
		into.Spec.Resources.Requests = want.Spec.Resources.Requests
	}
}
