package controllers

import (
	"context"
	"errors"
	"slices"
	"strings"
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
)

// No watch tells of a link that breaks, a certificate that falls due or a change to the user's
// authority, so every store is polled.
const (
	pollInterval = 15 * time.Second
	// unwellInterval is for a store that is not yet serving, or is degraded.
	unwellInterval = 5 * time.Second
	// lagInterval gives the cache time to catch up.
	lagInterval = 250 * time.Millisecond
)

// settle writes the status, however the pass ended, and says when the next one is due.
func (p *pass) settle(ctx context.Context) (reconcile.Result, error) {
	if ctx.Err() != nil {
		return reconcile.Result{}, nil
	}
	if slices.ContainsFunc(p.failures, outOfDate) {
		return reconcile.Result{RequeueAfter: lagInterval}, nil
	}
	if len(p.failures) > 0 {
		p.seen.Unfinished = health.Problem{Reason: reasonReconcileFailed, Message: p.failures[0].Error()}
	}

	before := p.store.Status
	after := health.Assess(before, p.seen, p.now())
	if p.configs == nil {
		// The record could not be read, which has moved no register.
		after.Epoch, after.Placement = before.Epoch, before.Placement
	}
	if worthWriting(before, after) {
		updated := p.store.DeepCopy()
		after.DeepCopyInto(&updated.Status)
		if err := p.client.Status().Update(ctx, updated); outOfDate(err) {
			return reconcile.Result{RequeueAfter: lagInterval}, nil
		} else if err != nil {
			return reconcile.Result{}, client.IgnoreNotFound(err)
		}
		p.announce(before.Conditions, after.Conditions)
	}

	switch {
	case len(p.failures) > 0:
		return reconcile.Result{}, errors.Join(p.failures...)
	case meta.IsStatusConditionTrue(after.Conditions, v1alpha1.ConditionReconciling), meta.IsStatusConditionTrue(after.Conditions, v1alpha1.ConditionDegraded):
		return reconcile.Result{RequeueAfter: unwellInterval}, nil
	}
	return reconcile.Result{RequeueAfter: pollInterval}, nil
}

// worthWriting overlooks the updates that are always in flight in a store that is well, or every
// poll of a busy store would be a write.
func worthWriting(before, after v1alpha1.CausalStoreStatus) bool {
	if len(before.Replicas) == len(after.Replicas) && !meta.IsStatusConditionTrue(after.Conditions, v1alpha1.ConditionDegraded) {
		const inFlight = 1000
		ripple := func(was, is int64) bool { return is > 0 && max(was, is) < inFlight || was == is }
		after.Replicas = slices.Clone(after.Replicas)
		for i, was := range before.Replicas {
			if row := &after.Replicas[i]; ripple(was.Backlog, row.Backlog) && ripple(was.Pending, row.Pending) {
				row.Backlog, row.Pending = was.Backlog, was.Pending
			}
		}
	}
	return !equality.Semantic.DeepEqual(before, after)
}

// outOfDate reports whether a write lost to another, and says nothing about the store.
func outOfDate(err error) bool { return apierrors.IsConflict(err) || apierrors.IsAlreadyExists(err) }

// announce makes one event for each reason that a true condition has newly taken.
func (p *pass) announce(before, after []metav1.Condition) {
	told := map[string]bool{}
	for _, condition := range after {
		last := meta.FindStatusCondition(before, condition.Type)
		known := last != nil && last.Status == condition.Status && last.Reason == condition.Reason &&
			(condition.Type != v1alpha1.ConditionStalled || last.Message == condition.Message)
		if known || condition.Status != metav1.ConditionTrue || told[condition.Reason] {
			continue
		}
		told[condition.Reason] = true
		kind := corev1.EventTypeWarning
		if condition.Reason == v1alpha1.ReasonServing || condition.Reason == v1alpha1.ReasonProgressing {
			kind = corev1.EventTypeNormal
		}
		p.event(kind, condition.Reason, condition.Message)
	}
}

func (p *pass) event(kind, reason, message string) {
	const maxNote = 1024 // The API server refuses an event with more.
	p.events.Eventf(p.store, nil, kind, reason, "Reconcile", "%s", strings.ToValidUTF8(message[:min(len(message), maxNote)], ""))
}
