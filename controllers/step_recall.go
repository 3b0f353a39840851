package controllers

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// recall reads the record from the layout ConfigMap or, failing that, from the keys Secret. A
// record is void once both its resource and its volumes are gone: the name is then free for a new
// store, which must not inherit the layout, nor a session key that would pass the old tokens.
func (p *pass) recall(ctx context.Context) (err error) {
	if p.layoutMap, err = findLive[corev1.ConfigMap](ctx, p, p.names.LayoutConfigMap()); err != nil {
		return err
	}
	if p.keysSecret, err = findLive[corev1.Secret](ctx, p, p.names.KeysSecret()); err != nil {
		return err
	}
	var first, second *record
	if p.layoutMap != nil {
		if first, _, err = p.unlessVoid(ctx, p.layoutMap.BinaryData[recordKey]); err != nil {
			return err
		}
	}
	if p.keysSecret != nil {
		var void bool
		if second, void, err = p.unlessVoid(ctx, p.keysSecret.Data[recordKey]); err != nil {
			return err
		}
		if void {
			p.keysSecret.Data = nil
		}
	}
	p.record = cmp.Or(first, second)
	return nil
}

func (p *pass) unlessVoid(ctx context.Context, data []byte) (_ *record, void bool, _ error) {
	r, err := decodeRecord(data)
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

// claims lists the store's volumes as they are now, in order of name.
func (p *pass) claims(ctx context.Context) ([]corev1.PersistentVolumeClaim, error) {
	var list corev1.PersistentVolumeClaimList
	if err := p.live.List(ctx, &list, client.InNamespace(p.store.Namespace), client.MatchingLabels(storeLabels(p.names))); err != nil {
		return nil, fmt.Errorf("listing claims: %w", err)
	}
	slices.SortFunc(list.Items, func(a, b corev1.PersistentVolumeClaim) int { return strings.Compare(a.Name, b.Name) })
	return list.Items, nil
}
