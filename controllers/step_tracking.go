package controllers

import (
	"context"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

// wishFor keeps the tracking out of the record until every replica has said that it can take it. One of an
// older release would refuse that record and all later ones, and no revert takes back a planned epoch.
func (p *pass) wishFor(r rebalance.Record, seen rebalance.Observed) *rebalance.Wish {
	p.untracking = ""
	if p.wish == nil || p.wish.Request.Tracking.IsZero() || r.Tracked() {
		return p.wish
	}
	for _, name := range r.Running() {
		if !seen.Reports[name].Tracks {
			wish := *p.wish
			wish.Request.Tracking = placement.Tracking{Witnesses: wish.Request.Tracking.Witnesses}
			wish.Request.Deferred, p.untracking = true, name
			return &wish
		}
	}
	return p.wish
}

// accountForTracking says why the spec's tracking is held back. It must follow runPods, since a replica
// that is too old is no cause to stall while a rollout is on its way to it.
func (p *pass) accountForTracking(context.Context) error {
	if p.untracking == "" {
		return nil
	}
	if seen := p.sightings[p.untracking]; seen != nil && seen.Status != nil && seen.Problem.Reason == "" && p.seen.Unfinished.Reason == "" {
		return stallf(reasonReplicaTooOld, "replica %q runs a release that knows only mode Exact, with no witnesses, bound or compression: "+
			"give spec.image a newer one, or revert the edit", p.untracking)
	}
	p.waitf("the change of tracking waits for replica %q", p.untracking)
	return nil
}
