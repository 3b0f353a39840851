package controllers

import (
	"testing"

	corev1 "k8s.io/api/core/v1"
	storagev1 "k8s.io/api/storage/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/utils/ptr"

	"github.com/causeway-kv/causeway/api/v1alpha1"
)

func size(text string) *resource.Quantity { return ptr.To(resource.MustParse(text)) }

func TestImpossibleStorageEditStalls(t *testing.T) {
	f := serving(t)
	for message, storage := range map[string]v1alpha1.StorageSpec{
		"has 1Gi and cannot shrink to 512Mi": {Size: size("512Mi")},
		"cannot grow from 1Gi to 2Gi":        {Size: size("2Gi")},
		"which cannot change":                {StorageClassName: ptr.To("fast")},
	} {
		f.spec.Storage = storage
		f.apply()
		f.expectWrites()
		f.expect("Stalled", reasonStorageChanged, message)

		f.spec.Storage = v1alpha1.StorageSpec{Size: size("1024Mi")}
		f.apply()
		f.expectWrites()
		f.expect("Ready", v1alpha1.ReasonServing)
	}
}

func TestVolumesGrowWhereTheirClassAllows(t *testing.T) {
	f := newFixture(t)
	class := &storagev1.StorageClass{ObjectMeta: metav1.ObjectMeta{GenerateName: "elastic-"}, Provisioner: "test", AllowVolumeExpansion: ptr.To(true)}
	check(t, env.Client.Create(t.Context(), class))
	f.spec.Storage.StorageClassName = &class.Name
	f.start()
	f.spec.Storage.Size = size("2Gi")
	f.apply()
	eventually(t, "admission knows of the class", func() bool {
		f.reconcile()
		return !meta.IsStatusConditionTrue(f.status().Conditions, v1alpha1.ConditionStalled)
	})
	f.expect("Reconciling", v1alpha1.ReasonProgressing, "is growing from 1Gi to 2Gi")
	for name := range f.replicas {
		f.bind(name)
	}
	f.start()

	// A claim that someone else has grown stays so.
	edit(f, "data-shop-eu-0", func(claim *corev1.PersistentVolumeClaim) {
		claim.Spec.Resources.Requests[corev1.ResourceStorage] = *size("3Gi")
	})
	f.expectIdle()
}
