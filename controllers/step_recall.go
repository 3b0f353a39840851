package controllers

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/causeway-kv/causeway/internal/names"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/admin"
)

// recall reads the record from the API server, never from the cache: from the layout ConfigMap or,
// if that is lost or has been put back from a backup, from the keys Secret. A record is void once
// both its resource and its volumes are gone: the name is then free for a new store, which must not
// inherit the placement, nor a session key that would pass the old tokens.
func (p *pass) recall(ctx context.Context) (err error) {
	if p.layoutMap, err = findLive[corev1.ConfigMap](ctx, p, p.names.LayoutConfigMap()); err != nil {
		return err
	}
	if p.keysSecret, err = findLive[corev1.Secret](ctx, p, p.names.KeysSecret()); err != nil {
		return err
	}
	var spare *record
	if p.keysSecret != nil {
		var void bool
		if spare, void, err = p.unlessVoid(ctx, p.keysSecret.Data[recordKey]); err != nil {
			return err
		}
		if void {
			p.keysSecret.Data = nil
		}
	}
	if p.layoutMap != nil {
		if p.stored, _, err = p.unlessVoid(ctx, p.layoutMap.BinaryData[recordKey]); err != nil {
			return err
		}
	}
	if p.record = p.stored; spare != nil && (p.stored == nil || spare.Placement.Revision > p.stored.Placement.Revision) {
		p.record = spare
	}
	return nil
}

func (p *pass) unlessVoid(ctx context.Context, data []byte) (_ *record, void bool, _ error) {
	r, err := p.memory.decode(data)
	if r == nil || r.Resource == p.store.UID {
		return r, false, err
	}
	claims, err := p.claims(ctx)
	if len(claims) == 0 {
		return nil, true, err
	}
	if !slices.ContainsFunc(claims, func(claim corev1.PersistentVolumeClaim) bool { return claim.DeletionTimestamp == nil }) {
		return nil, false, fmt.Errorf("claim %q of an earlier store of this name is still being deleted", claims[0].Name)
	}
	return r, false, nil
}

// recallFromConfigs returns the latest placement in any replica's ConfigMap, or known if none is later.
func (p *pass) recallFromConfigs(ctx context.Context, known rebalance.Record) (rebalance.Record, error) {
	var list corev1.ConfigMapList
	if err := p.listCached(ctx, &list); err != nil {
		return known, err
	}
	for i := range list.Items {
		if later, found := p.laterIn(&list.Items[i], known.Revision); found {
			known = later
		}
	}
	return known, nil
}

// laterIn finds a placement after the given revision in a replica's ConfigMap. One that an earlier
// resource left behind may be that of a store which is gone.
func (p *pass) laterIn(configMap *corev1.ConfigMap, than rebalance.Revision) (rebalance.Record, bool) {
	revision, _ := strconv.ParseUint(configMap.Annotations[revisionAnnotation], 10, 64)
	if rebalance.Revision(revision) <= than || !metav1.IsControlledBy(configMap, p.store) {
		return rebalance.Record{}, false
	}
	config, err := admin.DecodeConfig(slices.Concat(configMap.BinaryData[names.ConfigKey], []byte(configMap.Data[names.ConfigKey])))
	return config.Record, err == nil && config.Store == p.id && config.Record.Revision > than
}

// claims lists the store's volumes as they are now, in order of name.
func (p *pass) claims(ctx context.Context) ([]corev1.PersistentVolumeClaim, error) {
	var list corev1.PersistentVolumeClaimList
	if err := p.live.List(ctx, &list, client.InNamespace(p.store.Namespace), client.MatchingLabels(storeLabels(p.names))); err != nil {
		return nil, fmt.Errorf("listing claims: %w", err)
	}
	slices.SortFunc(list.Items, func(a, b corev1.PersistentVolumeClaim) int { return strings.Compare(a.Name, b.Name) })
	return list.Items, nil
}
