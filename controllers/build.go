package controllers

import (
	"cmp"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
	"k8s.io/utils/ptr"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/names"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
)

const (
	// tenureAnnotation is the tenure that a claim was made for.
	tenureAnnotation = "causeway.dev/tenure"
	// revisionAnnotation is that of the placement in a replica's ConfigMap.
	revisionAnnotation = "causeway.dev/revision"
	// secretAnnotation is, on a pod, the version of its Secret.
	secretAnnotation = "causeway.dev/secret-version" //nolint:gosec // A name, not a credential.
	// templateAnnotation is a digest of the pod template that the operator made.
	templateAnnotation = "causeway.dev/template"
	// trustAnnotation is when a Secret's bundle of roots last changed.
	trustAnnotation = "causeway.dev/trusted-since"
)

var clientPorts = []names.Port{names.HTTP, names.GRPC, names.RESP}

// blueprint is all that a store's objects are built from. Its methods are pure.
type blueprint struct {
	*record
	id            admin.StoreID
	names         names.Store
	owner         metav1.OwnerReference
	image         string
	clusterDomain string
	// replicas lists those that run.
	replicas []placement.Replica
	// layouts has those of the open epochs, and the target. groups lists the default group and then
	// every group in any of them, so that a group has its objects from before it is in force until after.
	layouts []placement.Layout
	groups  []placement.Group
}

func newBlueprint(id admin.StoreID, store *v1alpha1.CausalStore, r *record, options Options) blueprint {
	b := blueprint{
		record: r, id: id, names: names.Store{Namespace: store.Namespace, Name: store.Name},
		owner: *metav1.NewControllerRef(store, v1alpha1.GroupVersion.WithKind(v1alpha1.Kind)),
		image: cmp.Or(r.Image, options.ReplicaImage), clusterDomain: options.ClusterDomain,
		replicas: r.Placement.Running(), layouts: []placement.Layout{r.Placement.Target},
	}
	for _, plan := range r.Placement.Epochs {
		b.layouts = append(b.layouts, plan.Layout)
	}
	for _, layout := range b.layouts {
		b.groups = slices.AppendSeq(b.groups, maps.Keys(layout.Groups))
	}
	slices.Sort(b.groups)
	b.groups = slices.Insert(slices.Compact(b.groups), 0, placement.DefaultGroup)
	return b
}

func inGroup(layout placement.Layout, group placement.Group, replica placement.Replica) bool {
	return slices.Contains(layout.Groups[group], replica)
}

// groupsOf lists the groups whose clients the replica serves, or is about to.
func (b blueprint) groupsOf(replica placement.Replica) []placement.Group {
	return slices.DeleteFunc(slices.Clone(b.groups), func(group placement.Group) bool {
		return group != placement.DefaultGroup && !slices.ContainsFunc(b.layouts, func(layout placement.Layout) bool { return inGroup(layout, group, replica) })
	})
}

func storeLabels(store names.Store) map[string]string {
	return map[string]string{names.ManagedByLabel: names.ManagedBy, names.StoreLabel: store.Name}
}

func (b blueprint) replicaLabels(replica placement.Replica) map[string]string {
	return overlay(storeLabels(b.names), map[string]string{names.ReplicaLabel: string(replica)})
}

func (b blueprint) groupLabels(group placement.Group) map[string]string {
	return overlay(storeLabels(b.names), map[string]string{names.GroupLabel: string(group)})
}

// lasting is the metadata of an object that outlives the resource, and so has no owner.
func lasting(store names.Store, name string, labels map[string]string) metav1.ObjectMeta {
	return metav1.ObjectMeta{Namespace: store.Namespace, Name: name, Labels: labels}
}

// owned is the metadata of an object that is deleted with the resource.
func (b blueprint) owned(name string, labels map[string]string) metav1.ObjectMeta {
	meta := lasting(b.names, name, labels)
	meta.OwnerReferences = []metav1.OwnerReference{b.owner}
	return meta
}

func address(host string, port names.Port) string {
	return net.JoinHostPort(host, strconv.Itoa(int(port.Number)))
}

func buildLayoutConfigMap(store names.Store, encoded []byte) *corev1.ConfigMap {
	return &corev1.ConfigMap{
		ObjectMeta: lasting(store, store.LayoutConfigMap(), storeLabels(store)),
		BinaryData: map[string][]byte{recordKey: slices.Clone(encoded)},
	}
}

func (b blueprint) configMap(rendered renderedConfig) *corev1.ConfigMap {
	replica := rendered.config.Replica
	configMap := &corev1.ConfigMap{ObjectMeta: b.owned(b.names.ReplicaConfigMap(replica), b.replicaLabels(replica))}
	configMap.Annotations = map[string]string{revisionAnnotation: fmt.Sprint(b.Placement.Revision)}
	if rendered.compressed != nil {
		configMap.BinaryData = map[string][]byte{names.ConfigKey: slices.Clone(rendered.compressed)}
	} else {
		configMap.Data = map[string]string{names.ConfigKey: rendered.text}
	}
	return configMap
}

func (b blueprint) claim(replica placement.Replica) *corev1.PersistentVolumeClaim {
	meta := lasting(b.names, b.names.Claim(replica), b.replicaLabels(replica))
	meta.Annotations = map[string]string{tenureAnnotation: fmt.Sprint(b.Placement.Members[replica].Tenure)}
	return &corev1.PersistentVolumeClaim{ObjectMeta: meta, Spec: corev1.PersistentVolumeClaimSpec{
		AccessModes:      []corev1.PersistentVolumeAccessMode{corev1.ReadWriteOnce},
		StorageClassName: b.StorageClass,
		Resources:        corev1.VolumeResourceRequirements{Requests: corev1.ResourceList{corev1.ResourceStorage: b.StorageSize}},
	}}
}

func (b blueprint) service(meta metav1.ObjectMeta, ports ...names.Port) *corev1.Service {
	service := &corev1.Service{ObjectMeta: meta, Spec: corev1.ServiceSpec{Selector: storeLabels(b.names), SessionAffinity: corev1.ServiceAffinityNone}}
	for _, port := range ports {
		service.Spec.Ports = append(service.Spec.Ports, corev1.ServicePort{
			Name: port.Name, Port: port.Number, TargetPort: intstr.FromString(port.Name), Protocol: corev1.ProtocolTCP,
		})
	}
	return service
}

// peerService names pods that are not ready too, so that replicas that start together find each other.
func (b blueprint) peerService() *corev1.Service {
	service := b.service(b.owned(b.names.PeerService(), storeLabels(b.names)), append(slices.Clone(clientPorts), names.Peer)...)
	service.Spec.ClusterIP, service.Spec.PublishNotReadyAddresses = corev1.ClusterIPNone, true
	return service
}

// groupService leads, if strict, only to pods that the operator itself has labelled.
func (b blueprint) groupService(group placement.Group, strict bool) *corev1.Service {
	service := b.service(b.owned(b.names.GroupService(group), b.groupLabels(group)), clientPorts...)
	if group != placement.DefaultGroup {
		service.Spec.Selector[names.MemberLabel(group)] = "true"
		if strict {
			service.Spec.Selector[names.ConfirmedLabel(group)] = "true"
		}
		return service
	}
	// The default group's sessions cannot move, so each client keeps to one replica for as long as
	// Kubernetes allows.
	const day = 24 * 60 * 60
	service.Spec.SessionAffinity = corev1.ServiceAffinityClientIP
	service.Spec.SessionAffinityConfig = &corev1.SessionAffinityConfig{ClientIP: &corev1.ClientIPConfig{TimeoutSeconds: ptr.To[int32](day)}}
	return service
}
