// Package v1alpha1 owns the CausalStore resource: its types, its in-memory defaults and the rules
// that a spec must meet. Each rule is stated twice, as a marker for the CRD and in Validate for
// use without a cluster, and the tests of internal/manifest hold the two together.
//
// +kubebuilder:object:generate=true
// +groupName=causeway.dev
package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
)

// Kind is the kind of a CausalStore.
const Kind = "CausalStore"

// GroupVersion is the resource's API group and version.
var GroupVersion = schema.GroupVersion{Group: "causeway.dev", Version: "v1alpha1"}

// AddToScheme registers CausalStore and CausalStoreList.
func AddToScheme(scheme *runtime.Scheme) error {
	scheme.AddKnownTypes(GroupVersion, &CausalStore{}, &CausalStoreList{})
	metav1.AddToGroupVersion(scheme, GroupVersion)
	return nil
}
