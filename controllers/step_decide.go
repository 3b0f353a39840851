package controllers

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"google.golang.org/grpc/status"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	"k8s.io/apimachinery/pkg/types"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/admin"
)

// decide takes the next step of the rebalance, if there is one, and stores the record. No replica
// and no object sees a decision before it is stored.
func (p *pass) decide(ctx context.Context) error {
	next := *p.record
	if p.searching {
		found, ok := p.found(ctx)
		if !ok {
			return p.save(ctx, &next)
		}
		next.Placement, p.searching = found, false
	}
	next.Volumes = p.knownVolumes(&next)
	from, err := p.advance(ctx, &next)
	if err != nil {
		return err
	}
	maps.DeleteFunc(next.Volumes, func(name placement.Replica, _ types.UID) bool {
		return !next.knows(name) && !slices.Contains(next.Placement.Retired, name)
	})

	if err = p.save(ctx, &next); err == nil {
		p.report(p.seen.Progress.Events)
	} else if p.stored != nil && p.stored.Placement.Revision == from && !isSearch(p.stored.Placement) && !outOfDate(err) {
		// Certificates must be renewed, and objects put back, even while the record cannot be written.
		p.ok(err)
		p.record = p.stored
		if next.Placement.Revision != from {
			stalled := p.seen.Progress.Stalled
			p.seen.Progress = rebalance.Standing(p.stored.Placement, p.reports(p.stored.Placement))
			p.seen.Progress.Stalled = stalled
		}
		return nil
	}
	return err
}

// advance takes a step, once it has caught up with any replica that has a later record. It returns the
// revision that the step was taken from.
func (p *pass) advance(ctx context.Context, r *record) (from rebalance.Revision, err error) {
	for {
		from = r.Placement.Revision
		seen := rebalance.Observed{Reports: p.reports(r.Placement), Cleared: p.cleared, Now: p.now()}
		if r.Placement, p.seen.Progress = rebalance.Next(r.Placement, p.wishFor(r.Placement, seen), seen); p.seen.Progress.Recall == "" {
			break
		}
		if r.Placement, err = p.fetchRecord(ctx, p.sightings[p.seen.Progress.Recall]); err != nil {
			return from, err
		}
		// These were found under the record that has just been replaced.
		p.cleared, r.Volumes = nil, nil
		clear(p.awaited)
	}
	for i, wait := range p.seen.Progress.Waits {
		p.seen.Progress.Waits[i].What = cmp.Or(p.awaited[wait.Replica], wait.What)
	}
	return from, nil
}

// fetchRecord returns a record that is at least as late as the replica said.
func (p *pass) fetchRecord(ctx context.Context, seen *sighting) (found rebalance.Record, err error) {
	err = p.call(ctx, seen, func(ctx context.Context, replica *admin.Client) (err error) {
		found, err = replica.Recall(ctx)
		return err
	})
	if err == nil && found.Revision < seen.Status.Report.Revision {
		err = errors.New("it is older than the replica reported")
	}
	if err != nil {
		return found, fmt.Errorf("fetching the record of replica %q: %s", seen.name, status.Convert(err).Message())
	}
	return found, nil
}

// reports holds back the word of a replica that the next epoch adds to a client group until it has
// loaded its Secret, since that epoch may also take the group's old members away. Nothing holds back
// an epoch that goes on without a lost replica.
func (p *pass) reports(r rebalance.Record) map[placement.Replica]rebalance.Report {
	active, _ := r.Plan(r.Active)
	unhurried := r.Newest().Epoch > r.Active && !slices.ContainsFunc(r.Epochs, func(plan placement.EpochPlan) bool {
		return plan.Epoch > r.Active && len(plan.Lost) > 0
	})
	reports := health.Statuses(p.observations()).Reports()
	for name, report := range reports {
		seen := p.sightings[name]
		for _, group := range slices.Sorted(maps.Keys(r.Newest().Layout.Groups)) {
			if unhurried && inGroup(r.Newest().Layout, group, name) && !inGroup(active.Layout, group, name) && !p.equipped(seen, group) {
				report.Prepared = min(report.Prepared, r.Active)
				p.awaited[name] = fmt.Sprintf("to load the certificate and password for client group %q", group)
			}
		}
		reports[name] = report
	}
	return reports
}

// save replaces exactly the record that was read, unless next says the same.
func (p *pass) save(ctx context.Context, next *record) error {
	if last := p.stored; last != nil && last.Resource == next.Resource && maps.Equal(last.Volumes, next.Volumes) &&
		equality.Semantic.DeepEqual(last.settings, next.settings) && last.Placement.Revision == next.Placement.Revision &&
		(!isSearch(last.Placement) || last.Placement.Equal(next.Placement)) {
		next = last
	} else if err := errors.Join(next.Placement.Validate(), p.checkSpec(ctx)); err != nil {
		return err
	}
	want := buildLayoutConfigMap(p.names, p.memory.encode(next))
	if err := put(ctx, p, p.layoutMap, want, mergeConfigMap); err != nil {
		return err
	}
	p.record, p.layoutMap = next, want
	return nil
}

// checkSpec keeps a cache that lags from undoing what a later spec has brought about.
func (p *pass) checkSpec(ctx context.Context) error {
	store, err := get[v1alpha1.CausalStore](ctx, p, p.live, p.store.Name)
	if err == nil && (store == nil || store.UID != p.store.UID || store.Generation != p.store.Generation) {
		return errOvertaken
	}
	return err
}

// checkRecord must come between finding an object and deleting it, so that the object is known to be
// no later than the record that does without it.
func (p *pass) checkRecord(ctx context.Context) error {
	now, err := get[corev1.ConfigMap](ctx, p, p.live, p.names.LayoutConfigMap())
	if err == nil && (now == nil || !bytes.Equal(now.BinaryData[recordKey], p.layoutMap.BinaryData[recordKey])) {
		return errOvertaken
	}
	return err
}
