package controllers

import (
	"cmp"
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
	// layoutAnnotation and epochAnnotation say what a claim's volume holds, should the record be lost.
	layoutAnnotation = "causeway.dev/layout"
	epochAnnotation  = "causeway.dev/epoch"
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
}

func newBlueprint(store *v1alpha1.CausalStore, r *record, options Options) blueprint {
	return blueprint{
		record: r, id: admin.StoreID(store.Namespace + "/" + store.Name),
		names: names.Store{Namespace: store.Namespace, Name: store.Name},
		owner: *metav1.NewControllerRef(store, v1alpha1.GroupVersion.WithKind(v1alpha1.Kind)),
		image: cmp.Or(r.Image, options.ReplicaImage), clusterDomain: options.ClusterDomain,
	}
}

// groups lists the default group and the declared ones.
func (b blueprint) groups() []placement.Group {
	return append([]placement.Group{placement.DefaultGroup}, slices.Sorted(maps.Keys(b.Layout.Groups))...)
}

// groupsOf lists the groups whose clients the replica serves.
func (b blueprint) groupsOf(replica placement.Replica) []placement.Group {
	return slices.DeleteFunc(b.groups(), func(group placement.Group) bool {
		return group != placement.DefaultGroup && !slices.Contains(b.Layout.Groups[group], replica)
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

func buildLayoutConfigMap(store names.Store, r *record) *corev1.ConfigMap {
	return &corev1.ConfigMap{
		ObjectMeta: lasting(store, store.LayoutConfigMap(), storeLabels(store)),
		BinaryData: map[string][]byte{recordKey: r.encode()},
	}
}

func (b blueprint) configMap(rendered renderedConfig) *corev1.ConfigMap {
	replica := rendered.config.Replica
	configMap := &corev1.ConfigMap{ObjectMeta: b.owned(b.names.ReplicaConfigMap(replica), b.replicaLabels(replica))}
	if rendered.compressed {
		configMap.BinaryData = map[string][]byte{names.ConfigKey: slices.Clone(rendered.data)}
	} else {
		configMap.Data = map[string]string{names.ConfigKey: string(rendered.data)}
	}
	return configMap
}

func (b blueprint) claim(replica placement.Replica) *corev1.PersistentVolumeClaim {
	meta := lasting(b.names, b.names.Claim(replica), b.replicaLabels(replica))
	meta.Annotations = map[string]string{
		layoutAnnotation: string(b.Layout.Digest()), epochAnnotation: strconv.FormatUint(uint64(b.Epoch), 10),
	}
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

func (b blueprint) groupService(group placement.Group) *corev1.Service {
	service := b.service(b.owned(b.names.GroupService(group), b.groupLabels(group)), clientPorts...)
	if group != placement.DefaultGroup {
		service.Spec.Selector[names.MemberLabel(group)] = "true"
		return service
	}
	// The default group's sessions cannot move, so each client keeps to one replica for as long as
	// Kubernetes allows.
	const day = 24 * 60 * 60
	service.Spec.SessionAffinity = corev1.ServiceAffinityClientIP
	service.Spec.SessionAffinityConfig = &corev1.SessionAffinityConfig{ClientIP: &corev1.ClientIPConfig{TimeoutSeconds: ptr.To[int32](day)}}
	return service
}
