package manifest_test

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	utilyaml "k8s.io/apimachinery/pkg/util/yaml"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/manifest"
	"github.com/causeway-kv/causeway/internal/testenv"
)

// The control plane starts on first use, so that fuzzing workers do not each start one.
var (
	running   *testenv.Env
	startOnce = sync.OnceValue(func() (err error) {
		running, err = testenv.Start()
		return err
	})
)

func TestMain(m *testing.M) {
	code := m.Run()
	if running != nil {
		if err := running.Stop(); err != nil {
			fmt.Fprintln(os.Stderr, err)
			code = 1
		}
	}
	os.Exit(code)
}

func cluster(t *testing.T) *testenv.Env {
	t.Helper()
	if err := startOnce(); err != nil {
		t.Fatal(err)
	}
	return running
}

func load(text string) (*v1alpha1.CausalStore, error) {
	return manifest.Load("-", strings.NewReader(text), "")
}

// asKubectlReads converts the first document with the code that kubectl uses.
func asKubectlReads(text string) (*unstructured.Unstructured, error) {
	var raw runtime.RawExtension
	if err := utilyaml.NewYAMLOrJSONDecoder(strings.NewReader(text), 4096).Decode(&raw); err != nil {
		return nil, err
	}
	object := &unstructured.Unstructured{}
	if err := object.UnmarshalJSON(raw.Raw); err != nil {
		return nil, err
	}
	if object.GetNamespace() == "" {
		object.SetNamespace(metav1.NamespaceDefault)
	}
	return object, nil
}

func typed(object *unstructured.Unstructured) (*v1alpha1.CausalStore, error) {
	store := &v1alpha1.CausalStore{}
	return store, runtime.DefaultUnstructuredConverter.FromUnstructured(object.Object, store)
}

// create sends a manifest to the API server as kubectl would.
func create(t *testing.T, text string, options ...client.CreateOption) (*v1alpha1.CausalStore, error) {
	t.Helper()
	object, err := asKubectlReads(text)
	if err != nil {
		return nil, err
	}
	options = append(options, client.FieldValidation(metav1.FieldValidationStrict))
	if err := cluster(t).Client.Create(t.Context(), object, options...); err != nil {
		return nil, err
	}
	store, err := typed(object)
	if err != nil {
		t.Fatalf("the CRD accepted a store that the operator cannot decode: %v\n%.2000s", err, text)
	}
	return store, nil
}

// agree fails the test unless the reader and the cluster both refuse the manifest, or both make
// the same store of it.
func agree(t *testing.T, text string) (readerErr, clusterErr error) {
	t.Helper()
	read, readerErr := load(text)
	created, clusterErr := create(t, text, client.DryRunAll)
	if (readerErr == nil) != (clusterErr == nil) {
		t.Fatalf("the reader and the cluster disagree\nreader:  %v\ncluster: %.2000v\n%.2000s", readerErr, clusterErr, text)
	}
	if readerErr == nil {
		sameStore(t, created, read)
	}
	return readerErr, clusterErr
}

func sameStore(t *testing.T, want, got *v1alpha1.CausalStore) {
	t.Helper()
	if got.Name != want.Name {
		t.Errorf("the store is named %q, want %q", got.Name, want.Name)
	}
	if diff := cmp.Diff(want.Spec, got.Spec); diff != "" {
		t.Errorf("the spec differs (-want +got):\n%s", diff)
	}
}

func mustSay(t *testing.T, who string, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%s says: %.2000v\nwant an error with: %s", who, err, want)
	}
}
