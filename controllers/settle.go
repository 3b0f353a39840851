package controllers

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

// No watch tells of a link that breaks, a certificate that falls due, registers that have grown uneven
// or a change to the user's authority, so every store is polled.
const (
	pollInterval = 15 * time.Second
	// unwellInterval is for a store that is not yet serving, or is degraded.
	unwellInterval = 5 * time.Second
	// promptInterval is for a change of placement that has just taken a step.
	promptInterval = 100 * time.Millisecond
	// lagInterval gives the cache time to catch up.
	lagInterval = 250 * time.Millisecond
)

// settle writes the status, however the pass ended, and says when the next one is due.
func (p *pass) settle(ctx context.Context) (reconcile.Result, error) {
	if ctx.Err() != nil || p.namespaceEnding() {
		return reconcile.Result{}, nil
	}
	if slices.ContainsFunc(p.failures, outOfDate) {
		return reconcile.Result{RequeueAfter: lagInterval}, nil
	}
	if i := slices.IndexFunc(p.failures, refused); i >= 0 {
		p.seen.Stalled = cmp.Or(p.seen.Stalled, problemf(reasonReconcileFailed, "%v", p.failures[i]))
	} else if len(p.failures) > 0 {
		p.seen.Unfinished = problemf(reasonReconcileFailed, "%v", p.failures[0])
	} else if p.withheld != "" {
		p.seen.Unfinished = problemf(v1alpha1.ReasonSuspended, "spec.suspend holds back %s", p.withheld)
	}

	before := p.store.Status
	after := p.assess(before)
	after.Conditions = p.showSuspension(before.Conditions, after.Conditions)
	if worthWriting(before, after) {
		updated := p.store.DeepCopy()
		after.DeepCopyInto(&updated.Status)
		if err := p.reconciler.client.Status().Update(ctx, updated); outOfDate(err) {
			return reconcile.Result{RequeueAfter: lagInterval}, nil
		} else if err != nil {
			return reconcile.Result{}, client.IgnoreNotFound(err)
		}
		p.announce(before.Conditions, after.Conditions)
		p.announceCopies(before.Rebalance, after.Rebalance)
	}
	p.announceLongWait(after.Rebalance)

	switch {
	case len(p.failures) > 0:
		return reconcile.Result{}, errors.Join(p.failures...)
	case after.Rebalance != nil && !p.store.Spec.Suspend:
		// Most steps take moments. One that has taken long is likely to take longer.
		return reconcile.Result{RequeueAfter: min(max(p.now().Sub(p.memory.moved)/4, promptInterval), unwellInterval)}, nil
	case meta.IsStatusConditionTrue(after.Conditions, v1alpha1.ConditionReconciling), meta.IsStatusConditionTrue(after.Conditions, v1alpha1.ConditionDegraded):
		return reconcile.Result{RequeueAfter: unwellInterval}, nil
	}
	return reconcile.Result{RequeueAfter: pollInterval}, nil
}

func (p *pass) assess(before v1alpha1.CausalStoreStatus) v1alpha1.CausalStoreStatus {
	if p.configs == nil || p.searching {
		// The record could not be had, which has moved no register.
		p.seen.Progress = rebalance.Progress{}
		after := health.Assess(before, p.seen, p.now())
		after.Epoch, after.Placement, after.MissingRegisters = before.Epoch, before.Placement, before.MissingRegisters
		after.Tracking = before.Tracking
		return after
	}
	p.seen.Record, p.seen.Plans, p.seen.Replicas = p.record.Placement, p.memory.plans, p.observations()
	return health.Assess(before, p.seen, p.now())
}

// worthWriting overlooks the updates that are always in flight in a store that is well, or every
// poll of a busy store would be a write.
func worthWriting(before, after v1alpha1.CausalStoreStatus) bool {
	degraded := meta.FindStatusCondition(after.Conditions, v1alpha1.ConditionDegraded)
	flowing := degraded == nil || degraded.Status != metav1.ConditionTrue || degraded.Reason == v1alpha1.ReasonClockSkew
	if len(before.Replicas) == len(after.Replicas) && flowing {
		const inFlight = 1000
		ripple := func(was, is int64) bool { return is > 0 && max(was, is) < inFlight || was == is }
		after.Replicas = slices.Clone(after.Replicas)
		for i, was := range before.Replicas {
			if row := &after.Replicas[i]; ripple(was.Backlog, row.Backlog) && ripple(was.Pending, row.Pending) {
				row.Backlog, row.Pending = was.Backlog, was.Pending
			}
			// Steady deletes keep a number of tombstones that wavers with their rate.
			if row := &after.Replicas[i]; ripple(was.Tombstones, row.Tombstones) || was.Tombstones < 2*row.Tombstones && row.Tombstones < 2*was.Tombstones {
				row.Tombstones = was.Tombstones
			}
		}
	}
	return !equality.Semantic.DeepEqual(before, after)
}

// namespaceEnding reports whether the store is about to be deleted with its namespace.
func (p *pass) namespaceEnding() bool {
	return slices.ContainsFunc(p.failures, func(err error) bool { return apierrors.HasStatusCause(err, corev1.NamespaceTerminatingCause) })
}

// refused reports whether the API server turned a request down, as over a quota or a policy. It is tried
// again, but is unlikely to succeed until someone acts.
func refused(err error) bool {
	return apierrors.IsForbidden(err) || apierrors.IsInvalid(err) || apierrors.IsBadRequest(err) || apierrors.IsRequestEntityTooLargeError(err)
}

// outOfDate reports whether a write lost to another, and says nothing about the store.
func outOfDate(err error) bool {
	return apierrors.IsConflict(err) || apierrors.IsAlreadyExists(err) || errors.Is(err, errOvertaken)
}
