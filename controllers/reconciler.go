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
	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/internal/names"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/admin"
)

// Reasons that only the operator gives.
const (
	reasonStorageChanged    = "StorageChanged"
	reasonZoneChanged       = "ZoneChanged"
	reasonReplicaTooOld     = "ReplicaTooOld"
	reasonRecordUnusable    = "RecordUnusable"
	reasonNameTaken         = "NameTaken"
	reasonAuthorityUnusable = "AuthorityUnusable"
	reasonReconcileFailed   = "ReconcileFailed"
)

type step struct {
	name string
	run  func(*pass, context.Context) error
	// vital steps leave nothing for the later ones to work from if they fail. After any other failure
	// the pass goes on, so that one bad object cannot stop repairs, renewals or the status.
	vital bool
}

// Up to "decide", the steps work from the record that was found. After it, they carry out the one
// that it stored.
var steps = []step{
	{name: "recall the record", run: (*pass).recall, vital: true},
	{name: "admit the spec", run: (*pass).admit, vital: true},
	{name: "ask the replicas", run: (*pass).ask, vital: true},
	{name: "release volumes", run: (*pass).releaseVolumes},
	{name: "decide", run: (*pass).decide, vital: true},
	{name: "plan", run: (*pass).plan, vital: true},
	{name: "keep the keys", run: (*pass).keepKeys},
	{name: "hand out Secrets", run: (*pass).handOutSecrets},
	{name: "write configs", run: (*pass).writeConfigs},
	{name: "claim volumes", run: (*pass).claimVolumes},
	{name: "keep the NetworkPolicy", run: (*pass).keepNetworkPolicy},
	{name: "keep disruption budgets", run: (*pass).keepBudgets},
	{name: "run pods", run: (*pass).runPods},
	{name: "label pods", run: (*pass).labelPods},
	{name: "publish Services", run: (*pass).publishServices},
	{name: "configure the replicas", run: (*pass).configure},
	{name: "account for tracking", run: (*pass).accountForTracking},
	{name: "sweep", run: (*pass).sweep},
}

type reconciler struct {
	// client reads from a cache that lags and holds only the operator's objects. live reads from the
	// API server.
	client   client.Client
	live     client.Reader
	events   events.EventRecorder
	options  Options
	now      func() time.Time
	memories memories
}

// pass is one reconcile of one store. Each step fills in fields for those after it.
type pass struct {
	*reconciler
	// client is the reconciler's, unless the store is suspended.
	client client.Client
	store  *v1alpha1.CausalStore
	id     admin.StoreID
	names  names.Store
	memory *memory

	// recall
	layoutMap  *corev1.ConfigMap
	keysSecret *corev1.Secret
	// stored is the record in layoutMap, if it has one.
	stored *record
	// record is what the store is run from. The steps after decide never read the spec.
	record *record

	// admit
	// wish is nil unless the spec was admitted.
	wish *rebalance.Wish
	// searching means that every copy of the record is lost but those on the replicas' disks.
	searching bool

	// ask
	operator  *identity.Keys
	sightings map[placement.Replica]*sighting

	// releaseVolumes
	cleared []placement.Replica
	// awaited says more exactly than the steps of a rebalance can what a replica is waited for.
	awaited map[placement.Replica]string

	// decide
	// untracking is a replica that keeps the spec's tracking out of the record, if one does.
	untracking placement.Replica

	// plan
	blueprint blueprint
	configs   map[placement.Replica]renderedConfig

	// keepKeys
	secrets []secretChange

	// runPods
	// templates has the labels that each replica's next pod will start with.
	templates map[placement.Replica]map[string]string

	// labelPods
	// entitled lists, for each declared group, the replicas that its Service may lead to.
	entitled map[placement.Group][]placement.Replica

	// unequipped holds the replicas whose Secret, ConfigMap or claim is missing or someone else's.
	unequipped map[placement.Replica]bool
	seen       health.Store
	step       string
	failures   []error
	// withheld is the first thing that the pass would have done if the store were not suspended.
	withheld string
}

func (r *reconciler) Reconcile(ctx context.Context, request reconcile.Request) (result reconcile.Result, err error) {
	store := &v1alpha1.CausalStore{}
	if err := r.client.Get(ctx, request.NamespacedName, store); apierrors.IsNotFound(err) || err == nil && store.DeletionTimestamp != nil {
		r.memories.forget(request.NamespacedName)
		return reconcile.Result{}, nil
	} else if err != nil {
		return reconcile.Result{}, err
	}

	p := &pass{
		reconciler: r, client: r.client, store: store, names: names.Store{Namespace: store.Namespace, Name: store.Name},
		id: admin.StoreID(store.Namespace + "/" + store.Name), memory: r.memories.of(request.NamespacedName),
		awaited: map[placement.Replica]string{}, unequipped: map[placement.Replica]bool{}, seen: health.Store{Generation: store.Generation},
	}
	if store.Spec.Suspend {
		p.suspend()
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
		if err := step.run(p, ctx); !p.ok(err) && (step.vital || errors.Is(err, errOvertaken)) || p.namespaceEnding() {
			break
		}
	}
	return result, nil
}

// errOvertaken ends a pass that began from a spec or a record that has since been replaced, as that
// of a deposed leader may have.
var errOvertaken = errors.New("the spec or the record has changed since it was read")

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
	case errors.Is(err, errSuspended):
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
