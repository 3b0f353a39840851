package controllers

import (
	"context"
	"errors"
	"fmt"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/client-go/tools/events"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/reconcile"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/internal/names"
	"github.com/causeway-kv/causeway/internal/pki"
	"github.com/causeway-kv/causeway/placement"
)

// Reasons that only the operator gives.
const (
	reasonStorageChanged    = "StorageChanged"
	reasonLayoutUnknown     = "LayoutUnknown"
	reasonNameTaken         = "NameTaken"
	reasonAuthorityUnusable = "AuthorityUnusable"
	reasonConfigRefused     = "ConfigRefused"
	reasonReconcileFailed   = "ReconcileFailed"
)

type step struct {
	name string
	run  func(*pass, context.Context) error
	// vital steps leave nothing for the later ones to work from if they fail. After any other failure
	// the pass goes on, so that one bad object cannot stop repairs, renewals or the status.
	vital bool
}

var steps = []step{
	{name: "recall the record", run: (*pass).recall, vital: true},
	{name: "admit the spec", run: (*pass).admit, vital: true},
	{name: "plan", run: (*pass).plan, vital: true},
	{name: "keep the keys", run: (*pass).keepKeys},
	{name: "hand out Secrets", run: (*pass).handOutSecrets},
	{name: "publish Services", run: (*pass).publishServices},
	{name: "write configs", run: (*pass).writeConfigs},
	{name: "claim volumes", run: (*pass).claimVolumes},
	{name: "run pods", run: (*pass).runPods},
	{name: "observe", run: (*pass).observe},
}

type reconciler struct {
	// client reads from a cache that lags and holds only the operator's objects. live reads from the
	// API server.
	client  client.Client
	live    client.Reader
	events  events.EventRecorder
	options Options
	now     func() time.Time
	plans   planCache
}

// pass is one reconcile of one store. Each step fills in fields for those after it.
type pass struct {
	*reconciler
	store *v1alpha1.CausalStore
	names names.Store

	// recall
	layoutMap  *corev1.ConfigMap
	keysSecret *corev1.Secret
	// record is what the store is run from. The steps after admit never read the spec.
	record *record

	// plan
	blueprint blueprint
	configs   map[placement.Replica]renderedConfig

	// keepKeys
	operator pki.Credential
	secrets  []secretChange

	// unequipped holds the replicas whose Secret, ConfigMap or claim is missing or someone else's.
	unequipped map[placement.Replica]bool
	seen       health.Store
	step       string
	failures   []error
}

func (r *reconciler) Reconcile(ctx context.Context, request reconcile.Request) (result reconcile.Result, err error) {
	store := &v1alpha1.CausalStore{}
	if err := r.client.Get(ctx, request.NamespacedName, store); apierrors.IsNotFound(err) || err == nil && store.DeletionTimestamp != nil {
		r.plans.forget(request.NamespacedName)
		return reconcile.Result{}, nil
	} else if err != nil {
		return reconcile.Result{}, err
	}

	p := &pass{
		reconciler: r, store: store, names: names.Store{Namespace: store.Namespace, Name: store.Name},
		unequipped: map[placement.Replica]bool{}, seen: health.Store{Generation: store.Generation},
	}
	defer func() {
		// Half a pass says nothing true about the store.
		if cause := recover(); cause != nil {
			panic(cause)
		}
		result, err = p.settle(ctx)
	}()
	for _, step := range steps {
		p.step = step.name
		if !p.ok(step.run(p, ctx)) && step.vital {
			break
		}
	}
	return result, nil
}

// stall is an error that only the user can clear.
type stall health.Problem

func (s stall) Error() string { return s.Message }

func stallf(reason, format string, args ...any) error {
	return stall{Reason: reason, Message: fmt.Sprintf(format, args...)}
}

// ok reports whether err is nil, and otherwise keeps it for settle.
func (p *pass) ok(err error) bool {
	var stalled stall
	switch {
	case err == nil:
		return true
	case !errors.As(err, &stalled):
		p.failures = append(p.failures, fmt.Errorf("%s: %w", p.step, err))
	case p.seen.Stalled.Reason == "":
		p.seen.Stalled = health.Problem(stalled)
	}
	return false
}

// failed is ok for a caller that can work around a stall but not around any other error.
func (p *pass) failed(err error) bool {
	if errors.As(err, &stall{}) {
		p.ok(err)
		return false
	}
	return err != nil
}

// waitf notes work that needs only time.
func (p *pass) waitf(format string, args ...any) {
	if p.seen.Unfinished.Reason == "" {
		p.seen.Unfinished = health.Problem{Reason: v1alpha1.ReasonProgressing, Message: fmt.Sprintf(format, args...)}
	}
}
