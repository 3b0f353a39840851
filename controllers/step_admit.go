package controllers

import (
	"context"
	"strconv"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/utils/ptr"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
)

// admit writes the spec into the record if all of it can be carried out. Otherwise none of it is,
// and the store goes on running from the record that it has.
func (p *pass) admit(ctx context.Context) error {
	next, err := p.nextRecord(ctx)
	if err != nil {
		if p.record == nil {
			return err
		}
		p.ok(err)
		next = p.record
	}
	next.Resource = p.store.UID
	if err := put(ctx, p, p.layoutMap, buildLayoutConfigMap(p.names, next), mergeConfigMap); err != nil {
		if p.record == nil {
			return err
		}
		p.ok(err)
		return nil
	}
	p.record = next
	return nil
}

func (p *pass) nextRecord(ctx context.Context) (*record, error) {
	if err := p.store.Validate(); err != nil {
		return nil, stallf(v1alpha1.ReasonInvalidSpec, "%v", err)
	}
	if p.record == nil {
		return p.firstRecord(ctx)
	}
	if err := p.record.Layout.Satisfies(p.store.Spec.Request()); err != nil {
		return nil, stallf(v1alpha1.ReasonPlacementChanged, "%v, and this version of Causeway cannot change the placement of a store that exists: revert the edit", err)
	}
	next := &record{Version: recordVersion, Epoch: p.record.Epoch, Layout: p.record.Layout, settings: settingsOf(&p.store.Spec)}
	if equality.Semantic.DeepEqual(next.settings, p.record.settings) {
		return next, nil
	}
	claims, err := p.claims(ctx)
	if err != nil {
		return nil, err
	}
	if err := p.admitZones(ctx, next, claims); err != nil {
		return nil, err
	}
	return next, p.admitStorage(ctx, &p.record.settings, next.settings, claims)
}

// firstRecord places the registers. If there are volumes, both copies of their record have been
// lost, and the placement must come out as the one that they were claimed for.
func (p *pass) firstRecord(ctx context.Context) (*record, error) {
	layout, err := placement.Place(p.store.Spec.Request())
	if err != nil {
		return nil, stallf(v1alpha1.ReasonInvalidSpec, "%v", err)
	}
	first := &record{Version: recordVersion, Epoch: placement.FirstEpoch, Layout: layout, settings: settingsOf(&p.store.Spec)}
	claims, err := p.claims(ctx)
	if err != nil {
		return nil, err
	}
	digest := string(layout.Digest())
	for _, claim := range claims {
		if held, known := claim.Annotations[layoutAnnotation]; known && held != digest {
			return nil, stallf(reasonLayoutUnknown, "claim %q holds another placement than the spec's, and ConfigMap %q, which recorded it, is lost: "+
				"restore the ConfigMap or the earlier spec, or delete the store's claims to start empty", claim.Name, p.names.LayoutConfigMap())
		}
		if epoch, err := strconv.ParseUint(claim.Annotations[epochAnnotation], 10, 64); err == nil {
			first.Epoch = max(first.Epoch, placement.Epoch(epoch))
		}
	}
	return first, p.admitStorage(ctx, nil, first.settings, claims)
}

// admitZones lets a replica take a new zone only if that cannot part it from its volume: it has
// none yet, or cannot be scheduled as it is.
func (p *pass) admitZones(ctx context.Context, next *record, claims []corev1.PersistentVolumeClaim) error {
	bound := map[string]bool{}
	for _, claim := range claims {
		bound[claim.Name] = claim.Status.Phase == corev1.ClaimBound
	}
	for _, replica := range next.Layout.Replicas {
		zone := next.Zones[replica]
		if zone == "" || zone == p.record.Zones[replica] || !bound[p.names.Claim(replica)] {
			continue
		}
		pod, err := get[corev1.Pod](ctx, p, p.client, p.names.Pod(replica))
		if err != nil {
			return err
		}
		if pod == nil || unschedulable(pod) == nil {
			return stallf(v1alpha1.ReasonPlacementChanged, "replica %q would move to zone %q, and its volume cannot follow: revert the edit", replica, zone)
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
