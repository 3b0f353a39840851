package controllers

import (
	"context"
	"fmt"
	"maps"
	"slices"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/causeway-kv/causeway/placement"
)

// knownVolumes brings a record's Volumes up to date. A claim counts once its replica has answered from
// it with the disk that the store knows. Until then, only one that was made for this tenure does, so
// that a replica which never started leaves no claim behind. A retired replica's entry never changes.
func (p *pass) knownVolumes(r *record) map[placement.Replica]types.UID {
	volumes := map[placement.Replica]types.UID{}
	maps.Copy(volumes, r.Volumes)
	for name, seen := range p.sightings {
		member, admitted := r.Placement.Members[name]
		if !admitted || member.Out || seen.claim == nil || !p.owns(seen.claim) {
			continue
		}
		fresh := volumes[name] == "" && seen.claim.Annotations[tenureAnnotation] == fmt.Sprint(member.Tenure)
		if status := seen.Status; fresh || status != nil && status.Report.Fence == "" && status.Report.Tenure == member.Tenure &&
			(member.Incarnation == 0 || status.Report.Incarnation == member.Incarnation) {
			volumes[name] = seen.claim.UID
		}
	}
	return volumes
}

// releaseVolumes is the only step that deletes a claim. It goes by the stored record alone.
func (p *pass) releaseVolumes(ctx context.Context) error {
	if p.stored == nil || p.stored.Placement.Revision != p.record.Placement.Revision {
		return nil
	}
	for _, replica := range p.stored.Placement.Retired {
		done, err := p.releaseVolume(ctx, replica)
		if err != nil {
			return err
		}
		if done {
			p.cleared = append(p.cleared, replica)
		}
	}
	return nil
}

func (p *pass) releaseVolume(ctx context.Context, replica placement.Replica) (done bool, _ error) {
	// This is the way out for a pod that will never stop, because its node is gone.
	if slices.Contains(p.stored.Placement.Settings.Lost, replica) {
		return true, nil
	}
	// While there is a StatefulSet, there may soon be a pod.
	set, err := get[appsv1.StatefulSet](ctx, p, p.live, p.names.StatefulSet(replica))
	if err != nil || set != nil && p.owns(set) {
		return false, err
	}
	pod, err := get[corev1.Pod](ctx, p, p.live, p.names.Pod(replica))
	if err != nil || pod != nil {
		p.awaited[replica] = "to stop, before its volume is deleted (if its node is gone for good, list it in spec.lostReplicas)"
		return false, err
	}
	claim, err := get[corev1.PersistentVolumeClaim](ctx, p, p.live, p.names.Claim(replica))
	if err != nil || claim == nil {
		return err == nil, err
	}
	recorded := p.stored.Volumes[replica]
	if claim.UID != recorded {
		p.event(corev1.EventTypeWarning, "VolumeKept", fmt.Sprintf(
			"claim %q is not known to be the one that replica %q kept its data on, and is left for you to delete", claim.Name, replica))
		return true, nil
	}
	p.awaited[replica] = fmt.Sprintf("to lose claim %q, which is being deleted", claim.Name)
	if claim.DeletionTimestamp != nil {
		return false, nil
	}
	if err := p.checkRecord(ctx); err != nil {
		return false, err
	}
	if err := p.client.Delete(ctx, claim, client.Preconditions{UID: &recorded}); client.IgnoreNotFound(err) != nil {
		return false, fmt.Errorf("deleting claim %q: %w", claim.Name, err)
	}
	p.event(corev1.EventTypeNormal, "VolumeReleased", fmt.Sprintf("claim %q of retired replica %q is deleted", claim.Name, replica))
	return false, nil
}
