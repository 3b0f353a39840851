package controllers

import (
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/utils/ptr"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/names"
)

func TestSomeoneElsesObjectIsNeverTaken(t *testing.T) {
	claim := corev1.PersistentVolumeClaimSpec{
		AccessModes: []corev1.PersistentVolumeAccessMode{corev1.ReadWriteOnce},
		Resources:   corev1.VolumeResourceRequirements{Requests: corev1.ResourceList{corev1.ResourceStorage: *size("1Mi")}},
	}
	for name, c := range map[string]struct {
		object client.Object
		euRuns bool
	}{
		"shop-layout":     {&corev1.ConfigMap{}, false},
		"shop-keys":       {&corev1.Secret{}, false},
		"shop-eu-config":  {&corev1.ConfigMap{}, false},
		"shop-eu-replica": {&corev1.Secret{}, false},
		"data-shop-eu-0":  {&corev1.PersistentVolumeClaim{Spec: claim}, false},
		"shop-web-client": {&corev1.Secret{}, true},
		"shop-peers":      {&corev1.Service{Spec: corev1.ServiceSpec{ClusterIP: corev1.ClusterIPNone}}, true},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			c.object.SetNamespace(f.names.Namespace)
			c.object.SetName(name)
			c.object.SetLabels(storeLabels(names.Store{Name: "other"}))
			check(t, env.Client.Create(t.Context(), c.object))
			version := c.object.GetResourceVersion()
			f.apply()
			f.reconcile()
			f.reconcile() // It records the claims that the first pass made.
			f.expect("Stalled", reasonNameTaken, `"`+name+`" exists and does not belong`)
			f.expectIdle()
			check(t, env.Client.Get(t.Context(), f.key(name), c.object))
			if runs := exists[appsv1.StatefulSet](f, "shop-eu"); c.object.GetResourceVersion() != version || runs != c.euRuns {
				t.Errorf("the object went from version %s to %s, and whether eu runs is %v", version, c.object.GetResourceVersion(), runs)
			}

			c.object.SetFinalizers(nil)
			check(t, env.Client.Update(t.Context(), c.object))
			check(t, env.Client.Delete(t.Context(), c.object))
			f.start()
		})
	}
}

func TestHandEditsAreRevertedAndAdditionsKept(t *testing.T) {
	f := serving(t)
	edit(f, "shop-eu", func(set *appsv1.StatefulSet) {
		set.Spec.Template.Annotations["kubectl.kubernetes.io/restartedAt"] = "today"
		set.Labels["team"] = "checkout"
	})
	edit(f, "shop-web-client", func(service *corev1.Service) { service.Spec.Type = corev1.ServiceTypeNodePort })
	edit(f, "shop-web-client", func(secret *corev1.Secret) { secret.Data["note"] = []byte("mine") })
	f.expectIdle()

	edit(f, "shop-eu", func(set *appsv1.StatefulSet) {
		set.Spec.Replicas, set.Spec.Template.Spec.Containers[0].Image = ptr.To[int32](2), "other"
	})
	edit(f, "shop-web-client", func(service *corev1.Service) { service.Spec.Selector["extra"] = "x" })
	edit(f, "shop-us-config", func(configMap *corev1.ConfigMap) { configMap.Labels, configMap.Data = nil, nil })
	f.expectWrites("PUT configmaps/shop-us-config", "PUT statefulsets/shop-eu", "PUT services/shop-web-client")
	f.expectIdle()
	f.expect("Ready", v1alpha1.ReasonServing)
	set := fetch[appsv1.StatefulSet](f, "shop-eu")
	if *set.Spec.Replicas != 1 || set.Spec.Template.Spec.Containers[0].Image != "causeway:1" || set.Labels["team"] != "checkout" {
		t.Errorf("the StatefulSet is %v", set)
	}
}

func TestNamespaceThatIsBeingDeletedIsLeftInPeace(t *testing.T) {
	f := newFixture(t)
	f.apply()
	f.reconcile()
	check(t, env.Client.Delete(t.Context(), &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{Name: f.names.Namespace}}))
	eventually(t, "admission knows", func() bool {
		return env.Client.Create(t.Context(), &corev1.Secret{ObjectMeta: f.meta("probe")}, client.DryRunAll) != nil
	})
	remove[corev1.ConfigMap](f, "shop-eu-config")
	if after := f.nextPass(); after != 0 {
		t.Errorf("the next pass is in %v", after)
	}
}
