package controllers

import (
	"bytes"
	"compress/gzip"
	"errors"
	"reflect"
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/utils/ptr"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
)

// unusual returns a store whose spec fits its placement but would not lead to it, so that only a
// record can tell what the placement is.
func unusual(t *testing.T) *fixture {
	f := newFixture(t)
	usual, err := placement.Place(f.spec.Request())
	check(t, err)
	holders := []placement.Replica{"eu", "us"}
	if slices.Equal(usual.Registers["carts"], holders) {
		holders = []placement.Replica{"ap", "us"}
	}
	f.spec.Registers[1] = v1alpha1.RegisterSpec{Name: "carts", Replicas: holders}
	f.start()
	f.spec.Registers[1] = v1alpha1.RegisterSpec{Name: "carts", Copies: ptr.To[int32](2)}
	f.apply()
	f.expectWrites()
	return f
}

func TestPlacementAndKeysSurviveLosses(t *testing.T) {
	for name, lose := range map[string]func(*fixture){
		"the status": func(f *fixture) {
			editStatus(f, "shop", func(store *v1alpha1.CausalStore) { store.Status = v1alpha1.CausalStoreStatus{} })
		},
		"the layout ConfigMap": func(f *fixture) { remove[corev1.ConfigMap](f, "shop-layout") },
		"a bit of the record": func(f *fixture) {
			edit(f, "shop-layout", func(c *corev1.ConfigMap) { c.BinaryData[recordKey][40] ^= 1 })
		},
		"the keys Secret":                  func(f *fixture) { remove[corev1.Secret](f, "shop-keys") },
		"the resource":                     (*fixture).deleteStore,
		"the resource but not its objects": func(f *fixture) { remove[v1alpha1.CausalStore](f, "shop") },
		"the resource and the layout ConfigMap": func(f *fixture) {
			f.deleteStore()
			remove[corev1.ConfigMap](f, "shop-layout")
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := unusual(t)
			placed, config, sessionKey, password := f.status().Placement, f.config("eu"), f.mount("eu").SessionKey, f.secret("shop-web-client")["password"]
			claim := fetch[corev1.PersistentVolumeClaim](f, "data-shop-eu-0")
			lose(f)
			f.reconciler.plans.forget(f.key("shop"))
			f.start().expectIdle()
			if !reflect.DeepEqual(f.status().Placement, placed) || f.config("eu").Digest() != config.Digest() {
				t.Errorf("the placement went from %v to %v", placed, f.status().Placement)
			}
			if !bytes.Equal(f.mount("eu").SessionKey, sessionKey) || !bytes.Equal(f.secret("shop-web-client")["password"], password) {
				t.Error("the session key or the password changed")
			}
			if fetch[corev1.PersistentVolumeClaim](f, claim.Name).UID != claim.UID {
				t.Error("the claim was replaced")
			}
			if owners := fetch[corev1.Service](f, "shop-peers").OwnerReferences; len(owners) != 1 || owners[0].UID != fetch[v1alpha1.CausalStore](f, "shop").UID {
				t.Errorf("the Service is owned by %v", owners)
			}
		})
	}
}

func TestVolumesAreNotGivenAnotherPlacement(t *testing.T) {
	f := serving(t)
	original := f.spec.DeepCopy()
	f.deleteStore()
	f.moveOrders()
	f.apply()
	f.reconcile()
	f.expect("Stalled", v1alpha1.ReasonPlacementChanged)
	if !f.config("us").Layout.Holds("us", "orders") {
		t.Error("the replicas were given the new placement")
	}

	f.deleteStore()
	remove[corev1.ConfigMap](f, "shop-layout")
	remove[corev1.Secret](f, "shop-keys")
	f.apply()
	f.expectWrites()
	f.expect("Stalled", reasonLayoutUnknown, `claim "data-shop-ap-0"`)

	f.spec = *original
	f.start()
}

func TestStoreStartsAfreshOnceItsVolumesAreGone(t *testing.T) {
	f := serving(t)
	sessionKey := f.mount("eu").SessionKey
	f.deleteStore()
	for _, replica := range f.spec.Replicas {
		check(t, env.Client.Delete(t.Context(), fetch[corev1.PersistentVolumeClaim](f, f.names.Claim(replica.Name))))
	}
	f.moveOrders()
	f.apply()
	_, _ = f.try()
	f.expect("Reconciling", reasonReconcileFailed, "is still being deleted")

	for _, replica := range f.spec.Replicas {
		edit(f, f.names.Claim(replica.Name), func(claim *corev1.PersistentVolumeClaim) { claim.Finalizers = nil })
	}
	f.start()
	if !f.config("ap").Layout.Holds("ap", "orders") || bytes.Equal(f.mount("eu").SessionKey, sessionKey) {
		t.Error("the new store has the old one's placement or session key")
	}
}

func TestRecordOfANewerOperatorIsLeftAlone(t *testing.T) {
	f := serving(t)
	edit(f, "shop-layout", func(c *corev1.ConfigMap) { c.BinaryData[recordKey] = (&record{Version: recordVersion + 1}).encode() })
	f.expectWrites()
	f.expect("Stalled", reasonLayoutUnknown, "run a newer operator")
}

func TestRecordFormat(t *testing.T) {
	const text = `{"version":1,"resource":"uid","epoch":1,"layout":{"replicas":["eu"],"registers":{"orders":["eu"]},"groups":{"web":["eu"]}},` +
		`"zones":{"eu":"eu-1"},"readOnlyGroups":["web"],"storageSize":"2Gi","storageClass":"","image":"causeway:1","caSecret":"ca"}` + "\n"
	var packed bytes.Buffer
	zip := gzip.NewWriter(&packed)
	_, err := zip.Write([]byte(text))
	check(t, errors.Join(err, zip.Close()))
	decoded, err := decodeRecord(packed.Bytes())
	if err != nil || decoded == nil || !bytes.Equal(decoded.encode(), packed.Bytes()) {
		t.Errorf("a released record was read as %+v (%v)", decoded, err)
	}
}
