//go:build e2e

package e2e

import (
	"crypto/rand"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	discoveryv1 "k8s.io/api/discovery/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

const sa placement.Replica = "sa"

// reshaping is a store that goes through one edit after another while a client uses it.
type reshaping struct {
	shop
	load load
	// seeded is what was written beside the load.
	seeded map[string]string
	// pods and claims are those that the store should have.
	pods, claims map[string]types.UID
}

func TestStoreIsReshapedUnderLoad(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	s.checkColumns(t, servingRow)
	r := &reshaping{shop: s, seeded: map[string]string{}, pods: s.podIDs(t), claims: s.claimIDs(t)}
	r.load = s.startLoad(t)

	// Group web always has all the replicas but one, so it reaches carts wherever the planner puts them.
	for _, step := range []struct {
		name string
		take func(t *testing.T)
	}{
		{"scale out", r.scaleOut},
		{"move a register and delete the operator", r.moveOrders},
		{"change a client group", r.changeGroup},
		{"scale in", r.scaleIn},
		{"use a name again", r.reuseName},
	} {
		passed := t.Run(step.name, func(t *testing.T) {
			step.take(t)
			r.load.awaitMore(t)
			if pods := s.podIDs(t); !maps.Equal(pods, r.pods) {
				t.Errorf("the pods are %v, want %v", pods, r.pods)
			}
			if claims := s.claimIDs(t); !maps.Equal(claims, r.claims) {
				t.Errorf("the claims are %v, want %v", claims, r.claims)
			}
			if err := s.checkNoCrash(); err != nil {
				t.Error(err)
			}
		})
		if !passed {
			return
		}
	}
	maps.Copy(r.seeded, r.load.finish(t))
	s.checkHolders(t, r.seeded)
}

func (r *reshaping) scaleOut(t *testing.T) {
	r.edit(t, "  registers:\n", "    - {name: sa}\n  registers:\n")
	r.edit(t, "replicas: [eu, us, ap]", "replicas: [eu, us, ap, sa]")
	r.edit(t, "replicas: [eu, us] # a session", "replicas: [eu, us, sa] # a session")
	r.edit(t, "  registers:\n", "  registers:\n"+drafts)
	r.settle(t, "catalog", ap, eu, sa, us)
	r.adopt(t, sa)
	r.checkColumns(t, `shop True 4/4 \d+ Serving every replica serves`)
	r.awaitEndpoints(t, web, eu, sa, us)
	r.awaitEvent(t, string(rebalance.ReplicaAdmitted), `"sa"`)
	r.caller(t, us, placement.DefaultGroup).put(t, "drafts/1", "only on the first us", "")
}

// drafts has one holder, so no other replica's copy or tombstone can hide what that one's disk has.
const drafts = "    - {name: drafts, replicas: [us]}\n"

// moveOrders leaves none of the register's holders in place. The copy is too slow to finish until
// its rate is raised, so all before that happens in the middle of the change.
func (r *reshaping) moveOrders(t *testing.T) {
	writer := r.caller(t, eu, web)
	for n := range 128 {
		key, value := fmt.Sprint("orders/bulk-", n), strings.Repeat(rand.Text(), 200)
		writer.put(t, key, value, "")
		r.seeded[key] = value
	}
	r.edit(t, "replicas: [eu, us] # never sent to ap", "replicas: [ap, sa] # orders")
	r.edit(t, "  storage:\n", "  rebalance: {copyRate: 1Ki}\n  storage:\n")
	r.apply(t, r.manifest)

	r.awaitCopied(t, 0)
	status := r.await(t, v1alpha1.ConditionReconciling, metav1.ConditionTrue, v1alpha1.ReasonRebalancing)
	if got := status.Placement["orders"]; !slices.Equal(got, []placement.Replica{eu, us}) {
		t.Errorf("while it is copied, orders is said to be served by %v", got)
	}
	r.checkColumns(t, `shop False 4/4 \d+ Rebalancing .*Copying.*`)
	r.awaitEvent(t, string(rebalance.Copying), `to copy register "orders"`)
	progress := regexp.MustCompile(`(?s)changing: Copying \([\d.]+ KiB of [\d.]+ .iB\).*\nsa +to copy register "orders"`)
	eventually(t, func() error {
		if table := r.statusCommand(t); !progress.MatchString(table) {
			return fmt.Errorf("causeway status does not match %q:\n%s", progress, table)
		}
		return nil
	})

	replaceOperator(t)
	// Only the new operator can report more than this.
	r.awaitCopied(t, r.awaitCopied(t, 0))
	r.load.awaitMore(t)

	r.edit(t, "  rebalance: {copyRate: 1Ki}\n", "")
	epoch := r.settle(t, "orders", ap, sa).Epoch
	r.awaitEvent(t, string(rebalance.EpochStarted), fmt.Sprintf("epoch %d ", epoch))
	if got := r.caller(t, eu, placement.DefaultGroup).do(t, http.MethodGet, "orders/bulk-0", "", ""); got.status != http.StatusMisdirectedRequest {
		t.Errorf("eu has given up orders, and answers %d; want 421", got.status)
	}
}

func (r *reshaping) changeGroup(t *testing.T) {
	r.edit(t, "replicas: [eu, us, sa] # a session", "replicas: [us, ap, sa] # a session")
	r.settle(t, "orders", ap, sa)
	r.awaitEndpoints(t, web, ap, sa, us)
	member := r.caller(t, ap, web)
	member.expect(t, "orders/bulk-0", r.seeded["orders/bulk-0"], "")
	// The certificate of eu is about to lose the group's name, so this goes by the default one.
	former := r.caller(t, eu, placement.DefaultGroup)
	former.user, former.password = member.user, member.password
	if got := former.do(t, http.MethodPut, "catalog/late", "", ""); got.status/100 != 4 {
		t.Errorf("eu has left the group, and answers its write with %d %s", got.status, got.body)
	}
}

// scaleIn removes a replica that the client's Service sends to.
func (r *reshaping) scaleIn(t *testing.T) {
	r.edit(t, regexp.MustCompile(`    - \{name: us,.*\n`).FindString(r.manifest), "")
	r.edit(t, "replicas: [eu, us, ap, sa]", "replicas: [eu, ap, sa]")
	r.edit(t, "replicas: [us, ap, sa] # a session", "replicas: [ap, sa] # a session")
	r.edit(t, drafts, "")
	r.edit(t, "  storage:\n", "  deletedRegisters: [drafts]\n  storage:\n")
	if carts := r.settle(t, "catalog", ap, eu, sa).Placement["carts"]; len(carts) != 2 || slices.Contains(carts, us) {
		t.Errorf("carts are on %v, want two of the replicas that stay", carts)
	}
	delete(r.pods, podOf(us))
	delete(r.claims, claimOf(us))
	r.awaitEndpoints(t, web, ap, sa)
	r.awaitEvent(t, string(rebalance.ReplicaRetired), `"us"`)
	r.awaitEvent(t, "VolumeReleased", `"data-shop-us-0"`)
	eventually(t, func() error {
		if left := r.kubectl(t, "get", "statefulsets,configmaps,secrets", "--selector=causeway.dev/replica=us", "--output=name"); left != "" {
			return fmt.Errorf("the removed replica has left %s", left)
		}
		return nil
	})
}

func (r *reshaping) reuseName(t *testing.T) {
	r.edit(t, "  registers:\n", "    - {name: us}\n  registers:\n"+drafts)
	r.edit(t, "  deletedRegisters: [drafts]\n", "")
	r.edit(t, "replicas: [ap, sa] # a session", "replicas: [us, ap, sa] # a session")
	r.settle(t, "drafts", us)
	r.adopt(t, us)
	r.awaitEndpoints(t, web, ap, sa, us)
	newcomer := r.caller(t, us, placement.DefaultGroup)
	for key, want := range map[string]int{"drafts/1": http.StatusNotFound, "catalog/load-8": http.StatusMisdirectedRequest} {
		if got := newcomer.do(t, http.MethodGet, key, "", ""); got.status != want {
			t.Errorf("the second us answers %d %q for %s, which the first had; want %d", got.status, got.body, key, want)
		}
	}
}

func (r *reshaping) edit(t *testing.T, from, to string) {
	t.Helper()
	r.manifest = r.edited(t, from, to)
}

// settle applies the edits and waits as the docs say to. The change must be over by then.
func (r *reshaping) settle(t *testing.T, register placement.Register, holders ...placement.Replica) v1alpha1.CausalStoreStatus {
	t.Helper()
	before := r.status(t)
	r.apply(t, r.manifest)
	r.kubectl(t, "wait", "--for=condition=Ready", timeoutFlag, store)
	status := r.status(t)
	if status.Rebalance != nil || status.Epoch <= before.Epoch || !slices.Equal(status.Placement[register], holders) {
		t.Fatalf("the store is ready with %+v, want an epoch after %d with %s on %v and no change under way", status, before.Epoch, register, holders)
	}
	return status
}

// adopt expects the pod and the claim of a new replica from now on.
func (r *reshaping) adopt(t *testing.T, replica placement.Replica) {
	t.Helper()
	r.pods[podOf(replica)] = r.podIDs(t)[podOf(replica)]
	r.claims[claimOf(replica)] = r.claimIDs(t)[claimOf(replica)]
}

// awaitCopied returns the bytes copied, once the status has more than those given and an unfinished copy.
func (s shop) awaitCopied(t *testing.T, moreThan int64) int64 {
	t.Helper()
	var change *v1alpha1.RebalanceStatus
	eventually(t, func() error {
		change = s.status(t).Rebalance
		if change == nil || change.Phase != rebalance.Copying || len(change.Awaited) == 0 ||
			change.BytesCopied <= moreThan || change.BytesCopied >= change.BytesToCopy {
			return fmt.Errorf("status.rebalance is %+v, want a copy that is past %d bytes", change, moreThan)
		}
		return nil
	})
	return change.BytesCopied
}

// awaitEndpoints takes the replicas in order of name.
func (s shop) awaitEndpoints(t *testing.T, group placement.Group, want ...placement.Replica) {
	t.Helper()
	eventually(t, func() error {
		var got []placement.Replica
		for _, slice := range get[discoveryv1.EndpointSliceList](t, s.namespace, "endpointslices", "--selector="+discoveryv1.LabelServiceName+"="+clientName(group)).Items {
			for _, endpoint := range slice.Endpoints {
				if ready := endpoint.Conditions.Ready; ready == nil || *ready {
					got = append(got, placement.Replica(strings.TrimSuffix(strings.TrimPrefix(endpoint.TargetRef.Name, "shop-"), "-0")))
				}
			}
		}
		slices.Sort(got)
		if got = slices.Compact(got); !slices.Equal(got, want) {
			return fmt.Errorf("the Service of group %s sends to %v, want %v", group, got, want)
		}
		return nil
	})
}

func (s shop) awaitEvent(t *testing.T, reason, words string) {
	t.Helper()
	eventually(t, func() error {
		events := get[corev1.EventList](t, s.namespace, "events", "--field-selector=involvedObject.kind=CausalStore,reason="+reason).Items
		if !slices.ContainsFunc(events, func(event corev1.Event) bool { return strings.Contains(event.Message, words) }) {
			return fmt.Errorf("none of the store's %d %s events says %q", len(events), reason, words)
		}
		return nil
	})
}
