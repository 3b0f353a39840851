package v1alpha1

import (
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/causeway-kv/causeway/placement"
)

// CausalStore is a partially replicated, causally consistent key-value store.
//
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Replicas",type=string,JSONPath=`.status.readyReplicas`
// +kubebuilder:printcolumn:name="Epoch",type=integer,JSONPath=`.status.epoch`
// +kubebuilder:printcolumn:name="Reason",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].reason`
// +kubebuilder:printcolumn:name="Message",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].message`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
// +kubebuilder:validation:XValidation:rule="size(self.metadata.name) <= 63 && !self.metadata.name.contains('.')",fieldPath=".metadata",message="the store's name becomes part of Service names and labels: use at most 63 characters and no dot"
type CausalStore struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// spec says which replica keeps which register, and who may use them.
	// +required
	Spec CausalStoreSpec `json:"spec"`

	// status is what the operator last saw.
	// +optional
	// +kubebuilder:default={"observedGeneration":-1}
	Status CausalStoreStatus `json:"status,omitzero"`
}

// CausalStoreList is a list of stores.
//
// +kubebuilder:object:root=true
type CausalStoreList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`

	Items []CausalStore `json:"items"`
}

// The rules below that check names would exceed the API server's cost budget on a large store if they
// looked up each name in a list. They rely on "+" being a union when its left side has
// listType=set: the union outgrows the declared names only if the set holds another name.
// [value].all(name, ...) and [value].map(name, ...)[0] stand in for a "let", which CEL lacks.
// The cost estimate knows the length of a list in such a name only if its field is called replicas.

// CausalStoreSpec is the store that the user asks for.
//
// +kubebuilder:validation:XValidation:rule=`[self.replicas.map(r, r.name)].all(names, self.registers.all(x, !has(x.replicas) || size(x.replicas + names) <= size(names)))`,fieldPath=".registers",messageExpression=`[self.replicas.map(r, r.name)].map(names, [self.registers.filter(x, has(x.replicas) && size(x.replicas + names) > size(names))[0]].map(x, 'register "%s": replica "%s" is not in spec.replicas'.format([x.name, x.replicas.filter(n, !(n in names))[0]]))[0])[0]`,message="a register must name each of its replicas once, and only those in spec.replicas"
// +kubebuilder:validation:XValidation:rule=`!has(self.clients) || [self.replicas.map(r, r.name)].all(names, self.clients.all(x, !has(x.replicas) || size(x.replicas + names) <= size(names)))`,fieldPath=".clients",messageExpression=`[self.replicas.map(r, r.name)].map(names, [self.clients.filter(x, has(x.replicas) && size(x.replicas + names) > size(names))[0]].map(x, 'client group "%s": replica "%s" is not in spec.replicas'.format([x.name, x.replicas.filter(n, !(n in names))[0]]))[0])[0]`,message="a client group must name each of its replicas once, and only those in spec.replicas"
// +kubebuilder:validation:XValidation:rule=`self.registers.all(x, !has(x.copies) || x.copies <= size(self.replicas))`,fieldPath=".registers",messageExpression=`[self.registers.filter(x, has(x.copies) && x.copies > size(self.replicas))[0]].map(x, 'register "%s": copies is %d but spec.replicas lists %d: lower copies or add replicas'.format([x.name, x.copies, size(self.replicas)]))[0]`
// +kubebuilder:validation:XValidation:rule=`size(self.replicas) == 0 || self.registers.map(x, size(x.name)).sum() + (self.replicas.map(r, size(r.name)).max() + 3) * (self.registers.map(x, has(x.replicas) ? size(x.replicas) : has(x.copies) ? x.copies : 0).sum() + self.registers.map(x, has(x.witnesses), size(x.witnesses)).sum() + (has(self.tracking) && has(self.tracking.tree) ? 2 * size(self.tracking.tree) : 0) + (has(self.clients) ? self.clients.map(x, has(x.replicas) ? size(x.replicas) : 0).sum() : 0)) + (has(self.tracking) && has(self.tracking.tree) ? 21 * size(self.tracking.tree) : 0) + (has(self.deletedRegisters) ? size(self.deletedRegisters.join()) : 0) + self.replicas.map(r, has(r.labels) ? r.labels.map(k, size(k) + size(r.labels[k]) + 40).sum() : 0).sum() + self.registers.map(x, has(x.selector), (has(x.selector.matchLabels) ? x.selector.matchLabels.map(k, size(k) + size(x.selector.matchLabels[k]) + 40).sum() : 0) + (has(x.selector.matchExpressions) ? x.selector.matchExpressions.map(e, size(e.key) + 40 + (has(e.values) ? 66 * size(e.values) : 0)).sum() : 0)).sum() <= 500000`,message="the placement takes more than the 500000 bytes that a resource has room for: use shorter names, fewer copies or several stores"
// +kubebuilder:validation:XValidation:rule=`!has(self.deletedRegisters) || size(self.deletedRegisters + self.registers.map(x, x.name)) == size(self.deletedRegisters) + size(self.registers)`,fieldPath=".deletedRegisters",messageExpression=`'register "%s" is in both spec.registers and spec.deletedRegisters: take it out of one'.format([self.registers.filter(x, size(self.deletedRegisters + [x.name]) == size(self.deletedRegisters))[0].name])`,message="a register must be named once, in either spec.registers or spec.deletedRegisters"
// +kubebuilder:validation:XValidation:rule=`[self.replicas.map(r, r.name)].all(names, self.registers.all(x, !has(x.witnesses) || size(x.witnesses + names) <= size(names)))`,fieldPath=".registers",messageExpression=`[self.replicas.map(r, r.name)].map(names, [self.registers.filter(x, has(x.witnesses) && size(x.witnesses + names) > size(names))[0]].map(x, 'register "%s": witness "%s" is not in spec.replicas'.format([x.name, [{'replicas': x.witnesses}].map(w, w.replicas.filter(n, !(n in names))[0])[0]]))[0])[0]`,message="a register must name each of its witnesses once, and only those in spec.replicas"
// +kubebuilder:validation:XValidation:rule=`self.registers.all(x, !has(x.witnesses) || !has(x.copies) || x.copies + size(x.witnesses) <= size(self.replicas))`,fieldPath=".registers",messageExpression=`[self.registers.filter(x, has(x.witnesses) && has(x.copies) && x.copies + size(x.witnesses) > size(self.replicas))[0]].map(x, 'register "%s": copies is %d and witnesses lists %d, but spec.replicas lists %d and a witness holds no copy: lower copies, remove witnesses or add replicas'.format([x.name, x.copies, size(x.witnesses), size(self.replicas)]))[0]`
// +kubebuilder:validation:XValidation:rule=`!has(self.tracking) || !has(self.tracking.mode) || self.tracking.mode != 'Tree' || self.registers.all(x, !has(x.witnesses) || size(x.witnesses) == 0)`,fieldPath=".registers",messageExpression=`'register "%s": mode Tree takes no witnesses, since a relay is given the values that it passes on: remove them or choose another mode'.format([self.registers.filter(x, has(x.witnesses) && size(x.witnesses) > 0)[0].name])`
// +kubebuilder:validation:XValidation:rule=`!has(self.tracking) || !has(self.tracking.tree) || [self.replicas.map(r, r.name)].all(names, self.tracking.tree.all(e, e.replica in names && e.parent in names))`,fieldPath=".tracking.tree",messageExpression=`[self.replicas.map(r, r.name)].map(names, [self.tracking.tree.filter(e, !(e.replica in names && e.parent in names))[0]].map(e, '%s "%s" is not in spec.replicas'.format(e.replica in names ? ['parent', e.parent] : ['replica', e.replica]))[0])[0]`
type CausalStoreSpec struct {
	// replicas lists the store's replicas. Each is one pod with one volume.
	// +required
	// +listType=map
	// +listMapKey=name
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=256
	Replicas []ReplicaSpec `json:"replicas"`

	// registers lists the store's key spaces and says where each is kept.
	// +required
	// +listType=map
	// +listMapKey=name
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=4096
	Registers []RegisterSpec `json:"registers"`

	// clients lists the client groups. The group "default", whose sessions stay on one replica,
	// always exists and is not listed.
	// +optional
	// +listType=map
	// +listMapKey=name
	// +kubebuilder:validation:MaxItems=256
	Clients []ClientSpec `json:"clients,omitempty"`

	// lostReplicas declares replicas lost, so that the store stops waiting for them. Writes that
	// reached no other replica may be gone. A replica stays out of the store while it is listed, and
	// need not be in replicas.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MaxItems=256
	// +kubebuilder:validation:items:Type=string
	// +kubebuilder:validation:items:MaxLength=63
	// +kubebuilder:validation:items:Pattern=`^[a-z0-9]([-a-z0-9]*[a-z0-9])?$`
	LostReplicas []placement.Replica `json:"lostReplicas,omitempty"`

	// deletedRegisters confirms that registers which are no longer in registers may be deleted
	// although they hold keys.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MaxItems=4096
	// +kubebuilder:validation:items:Type=string
	// +kubebuilder:validation:items:MaxLength=63
	// +kubebuilder:validation:items:Pattern=`^[A-Za-z0-9_][-A-Za-z0-9_.]*$`
	DeletedRegisters []placement.Register `json:"deletedRegisters,omitempty"`

	// rebalance says how fast registers move, and whether their sizes move them.
	// +optional
	Rebalance RebalanceSpec `json:"rebalance,omitzero"`

	// tracking says how replicas track causality.
	// +optional
	Tracking TrackingSpec `json:"tracking,omitzero"`

	// storage describes each replica's volume.
	// +optional
	Storage StorageSpec `json:"storage,omitzero"`

	// image is the container image of the replicas. By default the operator chooses it.
	// +optional
	// +kubebuilder:validation:MaxLength=512
	// +kubebuilder:validation:Pattern=`^[!-~]*$`
	Image string `json:"image,omitempty"`

	// tls says where the store's certificates come from.
	// +optional
	TLS TLSSpec `json:"tls,omitzero"`

	// pod shapes the pod of every replica.
	// +optional
	Pod PodSettings `json:"pod,omitzero"`

	// disruptionBudget says whether the operator guards the store's pods against evictions.
	// +optional
	DisruptionBudget DisruptionBudgetSpec `json:"disruptionBudget,omitzero"`

	// networkPolicy, even when it is empty, has the operator keep a NetworkPolicy for connections to
	// the store's pods.
	// +optional
	NetworkPolicy *NetworkPolicySpec `json:"networkPolicy,omitempty"`

	// suspend stops the operator from changing the store or its objects. The replicas go on serving.
	// +optional
	Suspend bool `json:"suspend,omitempty"`
}

// ReplicaSpec declares a replica.
type ReplicaSpec struct {
	// name is a DNS label, unique among the store's replicas.
	// +required
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=63
	// +kubebuilder:validation:Pattern=`^[a-z0-9]([-a-z0-9]*[a-z0-9])?$`
	Name placement.Replica `json:"name"`

	// zone is the topology.kubernetes.io/zone of the nodes that the replica may run on. Registers
	// that give copies are spread across zones.
	// +optional
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=63
	// +kubebuilder:validation:Pattern=`^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$`
	Zone placement.Zone `json:"zone,omitempty"`

	// labels are what the selectors of registers match. They are not put on any Kubernetes object.
	// +optional
	// +kubebuilder:validation:MaxProperties=32
	Labels Labels `json:"labels,omitempty"`

	// pod shapes this replica's pod. Its labels, annotations and nodeSelector are merged with those of
	// spec.pod by key, and any other field replaces that of spec.pod.
	// +optional
	Pod PodSettings `json:"pod,omitzero"`
}

// RegisterSpec declares a register: a key space whose keys all share one placement.
//
// +kubebuilder:validation:XValidation:rule="has(self.replicas) != has(self.copies)",message="give exactly one of replicas and copies"
// +kubebuilder:validation:XValidation:rule="!has(self.selector) || !has(self.replicas)",message="a selector narrows where copies go: give it with copies, not with replicas"
// +kubebuilder:validation:XValidation:rule=`!has(self.witnesses) || !has(self.replicas) || size(self.witnesses + self.replicas) == size(self.witnesses) + size(self.replicas)`,fieldPath=".witnesses",messageExpression=`'register "%s": replica "%s" is both a holder and a witness: take it out of one list'.format([self.name, self.witnesses.filter(n, n in self.replicas)[0]])`,message="a register must name a replica once, as either a holder or a witness"
type RegisterSpec struct {
	// name is unique among the store's registers. It is made of letters, digits, '_', '-' and '.',
	// and does not start with '-' or '.'.
	// +required
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=63
	// +kubebuilder:validation:Pattern=`^[A-Za-z0-9_][-A-Za-z0-9_.]*$`
	Name placement.Register `json:"name"`

	// replicas names the replicas that hold the register. Give this or copies.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=256
	// +kubebuilder:validation:items:Type=string
	// +kubebuilder:validation:items:MaxLength=63
	Replicas []placement.Replica `json:"replicas,omitempty"`

	// copies asks the operator to choose this many holders, across zones. Give this or replicas.
	// +optional
	// +kubebuilder:validation:Minimum=1
	// +kubebuilder:validation:Maximum=256
	Copies *int32 `json:"copies,omitempty"`

	// selector keeps the copies on replicas whose labels match. It goes with copies.
	// +optional
	Selector *Selector `json:"selector,omitempty"`

	// witnesses names replicas that hear of each write to the register, and get neither key nor value.
	// No copy is placed on one. Mode Tree takes none.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MaxItems=256
	// +kubebuilder:validation:items:Type=string
	// +kubebuilder:validation:items:MaxLength=63
	Witnesses []placement.Replica `json:"witnesses,omitempty"`
}

// ClientSpec declares a client group: the replicas that one session may move between.
type ClientSpec struct {
	// name is a DNS label, unique among the store's client groups. Callers give it as their user name.
	// +required
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=63
	// +kubebuilder:validation:Pattern=`^[a-z0-9]([-a-z0-9]*[a-z0-9])?$`
	// +kubebuilder:validation:XValidation:rule="self != 'default'",message="client group \"default\" is built in: choose another name"
	Name placement.Group `json:"name"`

	// replicas names the group's replicas. Leave it out to mean all of them.
	// +optional
	// +listType=set
	// +kubebuilder:validation:MinItems=1
	// +kubebuilder:validation:MaxItems=256
	// +kubebuilder:validation:items:Type=string
	// +kubebuilder:validation:items:MaxLength=63
	Replicas []placement.Replica `json:"replicas,omitempty"`

	// readOnly refuses the group's writes and deletes.
	// +optional
	ReadOnly bool `json:"readOnly,omitempty"`
}

// StorageSpec describes each replica's volume.
type StorageSpec struct {
	// size is the capacity that each replica claims. The default is 1Gi.
	// +optional
	// +kubebuilder:validation:XValidation:rule=`type(self) == int ? self >= 1048576 && self <= 1152921504606846976 : size(self) <= 32 && self.matches('^[0-9]+([.][0-9]+)?([KMGTPE]i|[numkMGTPE]|[eE][0-9]{1,2})?$') && quantity(self).compareTo(quantity('1Mi')) >= 0 && quantity(self).compareTo(quantity('1Ei')) <= 0`,message="give a size between 1Mi and 1Ei with its unit, such as 10Gi"
	Size *resource.Quantity `json:"size,omitempty"`

	// storageClassName is as in a PersistentVolumeClaim: leave it out for the cluster's default
	// class, or give "" for volumes that have no class.
	// +optional
	// +kubebuilder:validation:MaxLength=253
	// +kubebuilder:validation:Pattern=`^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*)?$`
	StorageClassName *string `json:"storageClassName,omitempty"`
}

// TLSSpec says where the store's certificates come from.
type TLSSpec struct {
	// caSecretName names a Secret in the store's namespace that holds the certificate authority to
	// sign with, in cert-manager's layout: tls.crt, tls.key and optionally ca.crt. By default the
	// operator makes an authority for the store.
	// +optional
	// +kubebuilder:validation:MaxLength=253
	// +kubebuilder:validation:Pattern=`^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*)?$`
	CASecretName string `json:"caSecretName,omitempty"`
}
