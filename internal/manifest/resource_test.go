package manifest_test

import (
	"bytes"
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/discovery"
	"k8s.io/client-go/rest"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/manifest"
	"github.com/causeway-kv/causeway/placement"
)

const storesPath = "/apis/causeway.dev/v1alpha1/namespaces/default/causalstores"

func restClient(t *testing.T) rest.Interface {
	t.Helper()
	return discovery.NewDiscoveryClientForConfigOrDie(cluster(t).Config).RESTClient()
}

// stored creates a store that lasts until the end of the test.
func stored(t *testing.T, text string) *v1alpha1.CausalStore {
	t.Helper()
	store, err := create(t, text)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if _, err := restClient(t).Delete().AbsPath(storesPath, store.Name).DoRaw(context.WithoutCancel(t.Context())); err != nil {
			t.Error(err)
		}
	})
	return store
}

func TestTheSamplesAreAcceptedAndCanBePlaced(t *testing.T) {
	for _, name := range []string{"shop", "edge-fleet", "paper", "tenants", "ring", "regions"} {
		text, err := os.ReadFile(filepath.Join("../../config/samples", name+".yaml"))
		if err != nil {
			t.Fatal(err)
		}
		if err, _ := agree(t, string(text)); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		store, _ := load(string(text))
		if _, err := placement.Replan(store.Spec.Request(), placement.Layout{}); err != nil || store.Name != name {
			t.Errorf("%s holds store %q, and placing it gives %v", name, store.Name, err)
		}
	}
}

func TestANewStoreHasNoDefaultButAnUnobservedStatus(t *testing.T) {
	store := stored(t, base)
	if diff := cmp.Diff(v1alpha1.CausalStoreStatus{ObservedGeneration: -1}, store.Status); diff != "" {
		t.Errorf("status (-want +got):\n%s", diff)
	}
	if err := cluster(t).Client.Update(t.Context(), store); err != nil || store.Generation != 1 {
		t.Errorf("writing the store back unchanged gives generation %d and error %v", store.Generation, err)
	}
}

func TestSizesAndTimesAreStillAcceptedAsGoRewritesThem(t *testing.T) {
	for _, size := range []string{"1.5Gi", "1.1Gi", "1.0000001Gi", "1000.000000001Pi", `"15e8"`, "1048577"} {
		t.Run(size, func(t *testing.T) {
			if err := cluster(t).Client.Update(t.Context(), stored(t, with("storage: {size: "+size+"}\n  rebalance: {copyRate: 1.1Mi, bySize: {cooldown: 1.0001h}}"))); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestEditsAreAcceptedIfTheResultIsValid(t *testing.T) {
	store := stored(t, base)
	store.Spec.Replicas = append(store.Spec.Replicas, v1alpha1.ReplicaSpec{Name: "sa"})
	store.Spec.Registers[0].Replicas = []placement.Replica{"sa", "ap"}
	store.Spec.Registers[1].Copies = new(int32(4))
	store.Spec.Clients = nil
	if err := cluster(t).Client.Update(t.Context(), store); err != nil {
		t.Fatalf("a placement edit is the operator's to judge, yet the CRD says: %v", err)
	}
	store.Spec.Replicas = store.Spec.Replicas[:3]
	mustSay(t, "the cluster", cluster(t).Client.Update(t.Context(), store), `register "orders": replica "sa" is not in spec.replicas`)
}

func TestTheColumnsSayWhatIsWrong(t *testing.T) {
	store := stored(t, base)
	store.Status.Epoch, store.Status.ReadyReplicas = 1, "2/3"
	store.Status.Conditions = []metav1.Condition{
		{Type: v1alpha1.ConditionStalled, Status: metav1.ConditionTrue, Reason: "Other", LastTransitionTime: metav1.Now()},
		{Type: v1alpha1.ConditionReady, Status: metav1.ConditionFalse, Reason: "Trouble", Message: "ap is down", LastTransitionTime: metav1.Now()},
	}
	if err := cluster(t).Client.Status().Update(t.Context(), store); err != nil {
		t.Fatal(err)
	}
	body, err := restClient(t).Get().AbsPath(storesPath, "shop").SetHeader("Accept", "application/json;as=Table;v=v1;g=meta.k8s.io").DoRaw(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	var table metav1.Table
	if err := json.Unmarshal(body, &table); err != nil {
		t.Fatal(err)
	}
	got := map[string]any{}
	for i, column := range table.ColumnDefinitions {
		got[column.Name] = table.Rows[0].Cells[i]
	}
	want := map[string]any{"Name": "shop", "Ready": "False", "Replicas": "2/3", "Epoch": 1.0, "Reason": "Trouble", "Message": "ap is down", "Age": got["Age"]}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("columns (-want +got):\n%s", diff)
	}
}

func TestWhatTheClusterPrintsReadsBack(t *testing.T) {
	store := stored(t, withMetadata("finalizers: []\n  annotations: {note: \"{\\\"a\\\": 1}\\n\"}"))
	store.Status.Placement = map[placement.Register][]placement.Replica{"y": {"eu"}}
	if err := cluster(t).Client.Status().Update(t.Context(), store); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{storesPath, storesPath + "/shop"} {
		for _, format := range []string{"application/yaml", "application/json"} {
			body, err := restClient(t).Get().AbsPath(path).SetHeader("Accept", format).DoRaw(t.Context())
			if err != nil || !strings.Contains(string(body), "managedFields") {
				t.Fatalf("%s as %s: %v\n%s", path, format, err, body)
			}
			read, err := load(string(body))
			if err != nil {
				t.Fatalf("%v\n%s", err, body)
			}
			sameStore(t, store, read)
			read, err = manifest.LoadWithPlacement("-", bytes.NewReader(body), "")
			if err != nil || !cmp.Equal(read.Status.Placement, store.Status.Placement) {
				t.Errorf("the placement reads back as %+v, with error %v", read, err)
			}
		}
	}
}

// kubectl keeps the last of two equal keys without a word, but the API server refuses them when it
// sees the file itself. The reader sides with the server: the first is most often not meant to go.
func TestADuplicateKeyIsRefused(t *testing.T) {
	text := with("registers: [{name: lists, copies: 1}]")
	_, err := load(text)
	mustSay(t, "the reader", err, `:15: key "registers" is given twice, first at line 10`)

	err = restClient(t).Post().AbsPath(storesPath).Param("fieldValidation", "Strict").Param("dryRun", "All").
		SetHeader("Content-Type", "application/yaml").Body([]byte(text)).Do(t.Context()).Error()
	mustSay(t, "the cluster", err, `key "registers" already set`)
}
