package controllers

import (
	"context"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

// search returns a placement that only starts the replicas which have volumes, so that they can be
// asked for the record on their disks. A replica that has one prefers it to this. One that has none
// finds that it is out of the store, and so does not serve an empty disk.
func (p *pass) search(wish rebalance.Wish, claims []corev1.PersistentVolumeClaim) (rebalance.Record, error) {
	r := rebalance.Record{
		Revision: 1, Active: placement.FirstEpoch, Epochs: []placement.EpochPlan{{Epoch: placement.FirstEpoch}},
		Members: map[placement.Replica]rebalance.Member{},
		// Replicas that are running still must keep their groups' passwords.
		Target: placement.Layout{Groups: wish.Request.Groups},
	}
	for _, name := range p.seen.Wanted {
		hasVolume := slices.ContainsFunc(claims, func(claim corev1.PersistentVolumeClaim) bool {
			return claim.Name == p.names.Claim(name) && claim.DeletionTimestamp == nil
		})
		if hasVolume && !slices.Contains(wish.Settings.Lost, name) {
			r.Members[name] = rebalance.Member{Tenure: 1, Out: true}
		}
	}
	if len(r.Members) == 0 {
		return r, p.recordLost(fmt.Sprintf("claim %q is not that of a replica which may be started to ask for it", claims[0].Name))
	}
	return r, nil
}

// isSearch tells what search returns from the record of a store, which begins with every member in.
func isSearch(r rebalance.Record) bool {
	for _, member := range r.Members {
		return r.Revision == 1 && member.Out
	}
	return false
}

// found returns the latest record on the replicas' disks, once all have answered: one that has been
// away may have an old one.
func (p *pass) found(ctx context.Context) (_ rebalance.Record, ok bool) {
	var latest *sighting
	for _, name := range p.record.Placement.Running() {
		seen := p.sightings[name]
		if seen.Status == nil {
			p.waitf("the store's record is lost, and replica %q must answer before it is taken from the disks "+
				"(if it is gone for good, list it in spec.lostReplicas): %s", name, seen.Problem.Message)
			return rebalance.Record{}, false
		}
		if latest == nil || seen.Status.Report.Revision > latest.Status.Report.Revision {
			latest = seen
		}
	}
	r, err := p.fetchRecord(ctx, latest)
	if err == nil && isSearch(r) {
		err = p.recordLost("no replica's disk has it")
	}
	return r, p.ok(err)
}

func (p *pass) recordLost(why string) error {
	return stallf(reasonRecordUnusable, "the store has volumes, its record in ConfigMap %q is lost, and %s: "+
		"restore the ConfigMap or the earlier spec.replicas, or delete the store and its claims to start empty", p.names.LayoutConfigMap(), why)
}
