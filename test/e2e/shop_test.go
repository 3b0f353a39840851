//go:build e2e

package e2e

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
)

// The sample keeps "orders" on eu and us, and "catalog" on all three. Group "web" has eu and us,
// and group "reports" has all three and is read-only.
const (
	eu placement.Replica = "eu"
	us placement.Replica = "us"
	ap placement.Replica = "ap"

	web     placement.Group = "web"
	reports placement.Group = "reports"

	store = "causalstore/shop"
)

var (
	replicas = []placement.Replica{eu, us, ap}
	allPods  = []string{podOf(eu), podOf(us), podOf(ap)}
)

func podOf(replica placement.Replica) string { return "pod/shop-" + string(replica) + "-0" }

func claimOf(replica placement.Replica) string { return "pvc/data-shop-" + string(replica) + "-0" }

// clientName is the name of a group's Secret and of its Service.
func clientName(group placement.Group) string { return "shop-" + string(group) + "-client" }

// shop is config/samples/shop.yaml and a namespace for it.
type shop struct {
	namespace
	manifest string
}

var zoneField = regexp.MustCompile(`zone: [^,}\s]+`)

// newShop gives the sample's replicas the cluster's zones in turn, as the sample tells its reader to.
func newShop(t *testing.T) shop {
	t.Helper()
	sample, err := os.ReadFile(repository + "/config/samples/shop.yaml")
	if err != nil {
		t.Fatal(err)
	}
	ns := newNamespace(t)
	var zones []string
	for _, node := range get[corev1.NodeList](t, ns, "nodes").Items {
		if zone := node.Labels[corev1.LabelTopologyZone]; len(node.Spec.Taints) == 0 && !slices.Contains(zones, zone) {
			zones = append(zones, zone)
		}
	}
	if len(zones) == 0 {
		t.Fatal("every node of the cluster has a taint")
	}
	return shop{ns, zoneField.ReplaceAllStringFunc(string(sample), func(string) string {
		zones = append(zones[1:], zones[0])
		return fmt.Sprintf("zone: %q", zones[0])
	})}
}

func openShop(t *testing.T) shop {
	t.Helper()
	s := newShop(t)
	s.apply(t, s.manifest)
	s.awaitServing(t)
	return s
}

func (s shop) apply(t *testing.T, manifest string) {
	t.Helper()
	s.feed(t, manifest, "apply", "--filename=-")
}

// edited is the manifest with one change.
func (s shop) edited(t *testing.T, from, to string) string {
	t.Helper()
	if from == "" || !strings.Contains(s.manifest, from) {
		t.Fatalf("the sample no longer has %q", from)
	}
	return strings.Replace(s.manifest, from, to, 1)
}

func (s shop) status(t *testing.T) v1alpha1.CausalStoreStatus {
	t.Helper()
	return get[v1alpha1.CausalStore](t, s.namespace, store).Status
}

func (s shop) statusCommand(t *testing.T, args ...string) string {
	t.Helper()
	stdout, err := run("", causeway, append([]string{"status", "shop"}, s.flags(args...)...)...)
	if err != nil {
		t.Fatal(err)
	}
	return stdout
}

// await returns the status once it describes the current spec and has the condition.
func (s shop) await(t *testing.T, kind string, status metav1.ConditionStatus, reason string) v1alpha1.CausalStoreStatus {
	t.Helper()
	var seen v1alpha1.CausalStore
	eventually(t, func() error {
		seen = get[v1alpha1.CausalStore](t, s.namespace, store)
		got := meta.FindStatusCondition(seen.Status.Conditions, kind)
		if seen.Status.ObservedGeneration != seen.Generation || got == nil || got.Status != status || got.Reason != reason {
			return fmt.Errorf("want %s=%s (%s) at generation %d, have %+v", kind, status, reason, seen.Generation, got)
		}
		return nil
	})
	return seen.Status
}

// awaitServing asks the pods first, since the status may still be from before one was deleted.
func (s shop) awaitServing(t *testing.T) v1alpha1.CausalStoreStatus {
	t.Helper()
	s.awaitPods(t, allPods...)
	return s.await(t, v1alpha1.ConditionReady, metav1.ConditionTrue, v1alpha1.ReasonServing)
}

func (ns namespace) awaitPods(t *testing.T, pods ...string) {
	t.Helper()
	eventually(t, func() error {
		_, err := ns.try("", append([]string{"wait", "--for=condition=Ready", "--timeout=5s"}, pods...)...)
		return err
	})
}

func (s shop) podIDs(t *testing.T) map[string]types.UID {
	t.Helper()
	return s.ids(t, "pod")
}

func (s shop) claimIDs(t *testing.T) map[string]types.UID {
	t.Helper()
	return s.ids(t, "pvc")
}

func (s shop) ids(t *testing.T, kind string) map[string]types.UID {
	t.Helper()
	ids := map[string]types.UID{}
	for _, object := range get[metav1.PartialObjectMetadataList](t, s.namespace, kind, "--selector=causeway.dev/store=shop").Items {
		ids[kind+"/"+object.Name] = object.UID
	}
	return ids
}

// The ways to delete a pod. The second kills a replica before it has drained or checkpointed.
const (
	gracefully = "--grace-period=-1"
	abruptly   = "--grace-period=1"
)

// checkReplaced fails unless each of the pods is new since before, and ready.
func (s shop) checkReplaced(t *testing.T, before map[string]types.UID, pods ...string) error {
	t.Helper()
	now := s.podIDs(t)
	for _, pod := range pods {
		if now[pod] == before[pod] {
			return fmt.Errorf("%s has not been replaced", pod)
		}
	}
	_, err := s.try("", append([]string{"wait", "--for=condition=Ready", "--timeout=0"}, pods...)...)
	return err
}

// checkColumns matches the store's row in `kubectl get`, with single spaces between the columns.
func (s shop) checkColumns(t *testing.T, row string) {
	t.Helper()
	want := regexp.MustCompile(`^NAME READY REPLICAS EPOCH REASON MESSAGE AGE ` + row + ` \d\w+$`)
	eventually(t, func() error {
		if got := strings.Join(strings.Fields(s.kubectl(t, "get", "causalstores")), " "); !want.MatchString(got) {
			return fmt.Errorf("kubectl get prints %q, want %q", got, want)
		}
		return nil
	})
}
