package controllers

import (
	"bytes"
	"fmt"
	"reflect"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
)

func (f *fixture) loseRecord() {
	remove[corev1.ConfigMap](f, "shop-layout")
	edit(f, "shop-keys", func(secret *corev1.Secret) { delete(secret.Data, recordKey) })
}

func (f *fixture) loseConfigs() {
	for _, replica := range f.spec.Replicas {
		remove[corev1.ConfigMap](f, f.names.ReplicaConfigMap(replica.Name))
	}
}

func (f *fixture) putBack(backup []byte) {
	edit(f, "shop-layout", func(c *corev1.ConfigMap) { c.BinaryData[recordKey] = backup })
	edit(f, "shop-keys", func(secret *corev1.Secret) { secret.Data[recordKey] = backup })
}

// The losses follow each other on one store, whose epoch and members only a record can tell.
func TestPlacementAndKeysSurviveLosses(t *testing.T) {
	f := serving(t)
	backup := f.record().encode()
	f.write("us", "orders/1", "kept")
	f.addSA()
	f.placeOrders("sa")
	placed, sessionKey, password, claim := f.start().record(), f.mount("eu").SessionKey, f.secret("shop-web-client")["password"], f.claim("sa")
	for _, c := range []struct {
		name string
		lose func()
	}{
		{"the status", func() {
			editStatus(f, "shop", func(store *v1alpha1.CausalStore) { store.Status = v1alpha1.CausalStoreStatus{} })
		}},
		{"the layout ConfigMap", func() { remove[corev1.ConfigMap](f, "shop-layout") }},
		{"a bit of the record", func() { edit(f, "shop-layout", func(c *corev1.ConfigMap) { c.BinaryData[recordKey][40] ^= 1 }) }},
		{"both copies", f.loseRecord},
		{"every copy but the disks'", func() { f.loseRecord(); f.loseConfigs() }},
		{"all since a backup", func() { f.putBack(backup) }},
		{"all since a backup, and the configs", func() { f.putBack(backup); f.loseConfigs() }},
		{"the resource", f.deleteStore},
		{"the resource but not its objects", func() { remove[v1alpha1.CausalStore](f, "shop") }},
		{"the resource and the layout ConfigMap", func() { f.deleteStore(); remove[corev1.ConfigMap](f, "shop-layout") }},
		{"the resource and both copies", func() { f.deleteStore(); f.loseRecord() }},
		{"the resource and all since a backup", func() { f.deleteStore(); f.putBack(backup) }},
		{"the keys Secret", func() { remove[corev1.Secret](f, "shop-keys") }},
	} {
		t.Log("losing", c.name)
		c.lose()
		f.reconciler.memories.forget(f.key("shop"))
		r := f.start().record()
		if !reflect.DeepEqual(r.Placement.Epochs, placed.Placement.Epochs) || !reflect.DeepEqual(r.Volumes, placed.Volumes) {
			t.Fatalf("the record went from\n%+v to\n%+v", placed, r)
		}
		if !bytes.Equal(f.mount("eu").SessionKey, sessionKey) || !bytes.Equal(f.secret("shop-web-client")["password"], password) {
			t.Fatal("the session key or the password changed")
		}
		if owners := fetch[corev1.Service](f, "shop-peers").OwnerReferences; len(owners) != 1 || owners[0].UID != fetch[v1alpha1.CausalStore](f, "shop").UID {
			t.Fatalf("the Service is owned by %v", owners)
		}
		if f.claim("sa").UID != claim.UID {
			t.Fatal("the claim was replaced")
		}
		f.expectValue("sa", "orders/1", "kept")
	}
}

func TestChangeGoesOnAfterTheResourceIsAppliedAgain(t *testing.T) {
	f := serving(t)
	f.slowCopy()
	f.deleteStore()
	f.spec.Rebalance.CopyRate = nil
	f.removeUS("ap")
	f.start().expectValue("ap", "orders/7", strings.Repeat("x", 128<<10))
	f.expectObjects("us")
}

func TestVolumesWithoutARecordAreNeverTakenForANewStore(t *testing.T) {
	f := serving(t)
	f.write("us", "orders/1?copies=2", "kept")
	f.deleteStore()
	remove[corev1.ConfigMap](f, "shop-layout")
	remove[corev1.Secret](f, "shop-keys")
	original := f.spec.DeepCopy()

	f.spec = v1alpha1.CausalStoreSpec{
		Replicas: []v1alpha1.ReplicaSpec{{Name: "sa"}}, Registers: []v1alpha1.RegisterSpec{{Name: "orders", Replicas: []placement.Replica{"sa"}}},
	}
	f.apply()
	f.expectWrites()
	f.expect("Stalled", reasonRecordUnusable, `claim "data-shop-ap-0"`)

	// eu has an empty disk, sa is new, and us is slow to start.
	f.spec = *original
	f.swapClaim("eu")
	f.addSA()
	f.placeOrders("eu", "sa")
	f.dead["us"] = true
	f.apply()
	f.settle("Reconciling", v1alpha1.ReasonProgressing, `replica "us" must answer`)
	f.expectObjects("sa")
	if f.replicas["eu"].node.Ready() == nil {
		t.Error("eu serves from an empty disk")
	}

	delete(f.dead, "us")
	f.start().expectValue("sa", "orders/1", "kept")
	f.expectValue("eu", "orders/1", "kept")
}

func TestVolumesThatHaveNoRecordEitherStall(t *testing.T) {
	f := newFixture(t)
	f.apply()
	f.reconcile()
	f.deleteStore()
	f.loseRecord()
	f.apply()
	f.settle("Stalled", reasonRecordUnusable, "no replica's disk has it")
}

func TestStoreStartsAfreshOnceItsVolumesAreGone(t *testing.T) {
	f := serving(t)
	sessionKey := f.mount("eu").SessionKey
	f.deleteStore()
	for _, replica := range f.spec.Replicas {
		check(t, env.Client.Delete(t.Context(), f.claim(replica.Name)))
	}
	f.moveOrders()
	f.apply()
	_, _ = f.try()
	f.expect("Reconciling", reasonReconcileFailed, "is still being deleted")

	f.tick()
	f.start().expectHolders("orders", "ap", "eu")
	if f.status().Epoch != placement.FirstEpoch || bytes.Equal(f.mount("eu").SessionKey, sessionKey) {
		t.Error("the new store has the old one's placement or session key")
	}
}

func TestRecordOfANewerOperatorIsLeftAlone(t *testing.T) {
	f := serving(t)
	newer := compressor.EncodeAll(fmt.Appendf(nil, `{"version":%d}`, trackedRecordVersion+1), nil)
	edit(f, "shop-layout", func(c *corev1.ConfigMap) { c.BinaryData[recordKey] = newer })
	f.expectWrites()
	f.expect("Stalled", reasonRecordUnusable, "run a newer operator")
}

func TestRecordFormat(t *testing.T) {
	const layout = `{"replicas":["eu"],"registers":{"orders":["eu"]},"groups":{"web":["eu"]}}`
	const text = `{"version":1,"resource":"uid","placement":{"revision":2,"epochs":[{"epoch":1,"layout":` + layout + `}],"active":1,` +
		`"members":{"eu":{"tenure":1,"incarnation":7}},"target":` + layout + `,"request":"abc","changed":"2030-01-02T03:04:05Z","settings":{"readOnlyGroups":["web"]}},` +
		`"volumes":{"eu":"claim"},"zones":{"eu":"eu-1"},"storageSize":"2Gi","storageClass":"","image":"causeway:1","caSecret":"ca"}`
	packed := compressor.EncodeAll([]byte(text), nil)
	decoded, err := decodeRecord(packed)
	if err != nil || decoded == nil || !bytes.Equal(decoded.encode(), packed) {
		t.Errorf("a released record was read as %+v (%v)", decoded, err)
	}
}
