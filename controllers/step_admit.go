package controllers

import (
	"context"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/utils/ptr"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

// admit takes the settings and the wish from the spec, unless it asks for something that the volumes or
// Kubernetes rule out. The store then goes on running, and being repaired, from the record that it has.
func (p *pass) admit(ctx context.Context) error {
	for _, replica := range p.store.Spec.Replicas {
		p.seen.Wanted = append(p.seen.Wanted, replica.Name)
	}
	if p.record == nil || isSearch(p.record.Placement) {
		return p.begin(ctx)
	}
	next := *p.record
	next.Resource = p.store.UID
	var err error
	if next.Placement, err = p.recallFromConfigs(ctx, next.Placement); err != nil {
		return err
	}
	p.record = &next
	if edited := next.with(&p.store.Spec); p.ok(p.admitEdit(ctx, edited)) {
		p.record, p.wish = edited, new(p.store.Spec.Wish())
	}
	return nil
}

func (p *pass) validate() error {
	if err := p.store.Validate(); err != nil {
		return stallf(v1alpha1.ReasonInvalidSpec, "%v", err)
	}
	return nil
}

// begin makes a record for a store that has none. Only a store without volumes is new.
func (p *pass) begin(ctx context.Context) error {
	if err := p.validate(); err != nil {
		return err
	}
	wish := p.store.Spec.Wish()
	first := record{Resource: p.store.UID}.with(&p.store.Spec)
	claims, err := p.claims(ctx)
	if err != nil {
		return err
	}
	if first.Placement, err = p.recallFromConfigs(ctx, rebalance.Record{}); err != nil {
		return err
	}
	switch {
	case first.Placement.Revision != 0 && !isSearch(first.Placement):
	case len(claims) > 0:
		if first.Placement, err = p.search(wish, claims); err != nil {
			return err
		}
		p.searching = true
	default:
		if first.Placement, err = rebalance.First(wish, p.now()); err != nil {
			return stallf(v1alpha1.ReasonPlacementImpossible, "%v", err)
		}
	}
	if err := p.admitObjects(ctx, settings{}, first); err != nil {
		return err
	}
	p.record, p.wish = first, &wish
	return p.admitStorage(ctx, nil, first.settings, p.inUse(claims))
}

func (p *pass) admitEdit(ctx context.Context, next *record) error {
	if err := p.validate(); err != nil || equality.Semantic.DeepEqual(next.settings, p.record.settings) {
		return err
	}
	if err := p.admitObjects(ctx, p.record.settings, next); err != nil {
		return err
	}
	claims, err := p.claims(ctx)
	if err != nil {
		return err
	}
	claims = p.inUse(claims)
	if err := p.admitZones(ctx, next, claims); err != nil {
		return err
	}
	return p.admitStorage(ctx, &p.record.settings, next.settings, claims)
}

// admitObjects has the API server judge what is new in the pods and the NetworkPolicy. The CRD knows the
// form of Kubernetes' own types, but not their rules.
func (p *pass) admitObjects(ctx context.Context, last settings, next *record) error {
	b := newBlueprint(p.id, p.store, next, p.options)
	try := func(what string, object client.Object) error {
		// Validation comes before the name is found taken, and before a quota is.
		err := p.client.Create(ctx, object, client.DryRunAll)
		if apierrors.IsInvalid(err) {
			return stallf(v1alpha1.ReasonInvalidSpec, "Kubernetes refuses %s: %v", what, err)
		} else if err != nil && !apierrors.IsAlreadyExists(err) && !apierrors.IsForbidden(err) {
			return fmt.Errorf("checking %s: %w", what, err)
		}
		return nil
	}
	passed := []v1alpha1.PodSettings{{}}
	for _, replica := range p.store.Spec.Replicas {
		given := next.podSettings(replica.Name)
		same := func(other v1alpha1.PodSettings) bool { return equality.Semantic.DeepEqual(given, other) }
		if same(last.podSettings(replica.Name)) || slices.ContainsFunc(passed, same) {
			continue
		}
		if err := try(fmt.Sprintf("the pod settings of replica %q", replica.Name), b.statefulSet(replica.Name)); err != nil {
			return err
		}
		passed = append(passed, given)
	}
	if next.NetworkPolicy == nil || equality.Semantic.DeepEqual(last.NetworkPolicy, next.NetworkPolicy) {
		return nil
	}
	return try("spec.networkPolicy", b.networkPolicy(p.options.OwnPod.Namespace))
}

// inUse leaves out the claims that are being deleted, or are only being kept.
func (p *pass) inUse(claims []corev1.PersistentVolumeClaim) []corev1.PersistentVolumeClaim {
	mounted := map[string]bool{}
	for _, replica := range p.record.Placement.Running() {
		mounted[p.names.Claim(replica)] = true
	}
	return slices.DeleteFunc(claims, func(claim corev1.PersistentVolumeClaim) bool {
		return claim.DeletionTimestamp != nil || !mounted[claim.Name]
	})
}

// admitZones lets a replica take a new zone only if that cannot part it from a volume that it serves
// from: it has none yet, or cannot be scheduled as it is.
func (p *pass) admitZones(ctx context.Context, next *record, claims []corev1.PersistentVolumeClaim) error {
	bound := map[string]bool{}
	for _, claim := range claims {
		bound[claim.Name] = claim.Status.Phase == corev1.ClaimBound
	}
	for _, replica := range next.Placement.Running() {
		zone := next.Zones[replica]
		if was, known := p.record.Zones[replica]; !known || zone == "" || zone == was || !bound[p.names.Claim(replica)] || slices.Contains(p.store.Spec.LostReplicas, replica) {
			continue
		}
		pod, err := get[corev1.Pod](ctx, p, p.client, p.names.Pod(replica))
		if err != nil {
			return err
		}
		if pod == nil || unschedulable(pod) == nil {
			return stallf(reasonZoneChanged, "replica %q would move to zone %q, and its volume cannot follow: "+
				"revert the edit, or give the replica a new name with its new zone, so that its data is copied", replica, zone)
		}
	}
	return nil
}

// admitStorage lets through only what the claims already are or can grow into. With no last
// settings, every field counts as edited.
func (p *pass) admitStorage(ctx context.Context, last *settings, next settings, claims []corev1.PersistentVolumeClaim) error {
	newClass := last == nil && next.StorageClass != nil || last != nil && !ptr.Equal(last.StorageClass, next.StorageClass)
	newSize := last == nil || !last.StorageSize.Equal(next.StorageSize)
	for _, claim := range claims {
		class, size := ptr.Deref(claim.Spec.StorageClassName, ""), claim.Spec.Resources.Requests.Storage()
		switch {
		case newClass && !ptr.Equal(next.StorageClass, &class):
			return stallf(reasonStorageChanged, "claim %q has storage class %q, which cannot change: revert spec.storage.storageClassName, "+
				"or delete the store and its claims to start empty", claim.Name, class)
		case !newSize || size.Equal(next.StorageSize):
		case size.Cmp(next.StorageSize) > 0:
			return stallf(reasonStorageChanged, "claim %q has %v and cannot shrink to %v: raise spec.storage.size again", claim.Name, size, &next.StorageSize)
		default:
			// Whether a volume can grow depends on its class and its state, and the API server knows both.
			claim.Spec.Resources.Requests[corev1.ResourceStorage] = next.StorageSize
			if err := p.client.Update(ctx, &claim, client.DryRunAll); apierrors.IsInvalid(err) {
				return stallf(reasonStorageChanged, "claim %q cannot grow from %v to %v while it is not bound: revert spec.storage.size", claim.Name, size, &next.StorageSize)
			} else if apierrors.IsForbidden(err) {
				return stallf(reasonStorageChanged, "claim %q cannot grow from %v to %v (%v): revert spec.storage.size", claim.Name, size, &next.StorageSize, err)
			} else if err != nil {
				return err
			}
		}
	}
	return nil
}
