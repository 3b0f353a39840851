package v1alpha1

import (
	"errors"
	"fmt"
	"regexp"
	"slices"

	"k8s.io/apimachinery/pkg/api/resource"
	apivalidation "k8s.io/apimachinery/pkg/api/validation"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/validation/field"

	"github.com/causeway-kv/causeway/placement"
)

// These limits, and the forms below, repeat the markers on the types.
const (
	maxReplicas  = 256
	maxRegisters = 4096
	maxClients   = 256
	// maxPlacementBytes lets the spec and status.placement together fit in the 1.5 MiB that etcd
	// allows an object. Without it a store could be accepted whose status can never be written.
	maxPlacementBytes = 500_000
	// listedNameOverhead is the two quotes and the comma around a name in a JSON list.
	listedNameOverhead = 3
)

// A form is what a string field may look like.
type form struct {
	pattern   *regexp.Regexp
	maxLength int
	advice    string
}

var (
	dnsLabel = form{
		regexp.MustCompile(`^[a-z0-9]([-a-z0-9]*[a-z0-9])?$`), 63,
		"lower-case letters, digits and '-', with a letter or digit at each end",
	}
	registerName = form{
		regexp.MustCompile(`^[A-Za-z0-9_][-A-Za-z0-9_.]*$`), 63,
		"ASCII letters, digits, '_', '-' and '.', with neither '-' nor '.' first",
	}
	labelValue = form{
		regexp.MustCompile(`^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$`), 63,
		"ASCII letters, digits, '_', '-' and '.', with a letter or digit at each end",
	}
	objectName = form{
		regexp.MustCompile(`^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*)?$`), 253,
		"lower-case letters, digits, '-' and '.', with a letter or digit at each end and beside each dot",
	}
	imageName = form{regexp.MustCompile(`^[!-~]*$`), 512, "ASCII characters and no spaces"}
)

// A FieldError is one broken rule.
//
// +kubebuilder:object:generate=false
type FieldError struct {
	// Path locates the fault, as in "spec.registers[0].replicas[1]".
	Path string
	// Message names the thing, the cause and the way out, and is complete without Path.
	Message string
}

func (e *FieldError) Error() string { return e.Message }

// Validate accepts the stores that the CRD accepts. Its error joins a *FieldError for each broken
// rule. It does not look at the status.
func (s *CausalStore) Validate() error {
	var v validator
	v.metadata(s.ObjectMeta)
	v.spec(&s.Spec)
	return errors.Join(v.faults...)
}

type validator struct {
	faults []error
	// declared holds the names in spec.replicas, and declaredText lists them for a message.
	declared     map[placement.Replica]bool
	declaredText string
}

func (v *validator) failf(path *field.Path, format string, args ...any) {
	v.faults = append(v.faults, &FieldError{Path: path.String(), Message: fmt.Sprintf(format, args...)})
}

func (v *validator) text(path *field.Path, what, value string, f form) {
	switch {
	case len(value) <= f.maxLength && f.pattern.MatchString(value):
	case value == "":
		v.failf(path, "%s is missing: give one made of %s", path, f.advice)
	default:
		v.failf(path, "%s %.80q is not allowed: use at most %d %s", what, value, f.maxLength, f.advice)
	}
}

func (v *validator) metadata(meta metav1.ObjectMeta) {
	path := field.NewPath("metadata")
	v.text(path.Child("name"), "store name", meta.Name, dnsLabel)

	// The rest is what a user writes, as opposed to what the API server fills in.
	written := metav1.ObjectMeta{
		Name: "checked-above", GenerateName: meta.GenerateName, Namespace: meta.Namespace,
		Labels: meta.Labels, Annotations: meta.Annotations, Finalizers: meta.Finalizers, OwnerReferences: meta.OwnerReferences,
	}
	for _, err := range apivalidation.ValidateObjectMeta(&written, meta.Namespace != "", apivalidation.NameIsDNSSubdomain, path) {
		v.faults = append(v.faults, &FieldError{Path: err.Field, Message: err.Error()})
	}
}

func (v *validator) spec(s *CausalStoreSpec) {
	path := field.NewPath("spec")
	v.replicas(path.Child("replicas"), s)
	v.registers(path.Child("registers"), s)
	v.clients(path.Child("clients"), s.Clients)
	v.rebalance(path, s)
	if size := s.placementBytes(); size > maxPlacementBytes {
		v.failf(path, "the placement takes %d bytes to list and a resource has room for %d: use shorter names, fewer copies or several stores",
			size, maxPlacementBytes)
	}
	v.tracking(path.Child("tracking"), s.Tracking)
	v.storage(path.Child("storage"), s.Storage)
	v.text(path.Child("image"), "spec.image", s.Image, imageName)
	v.text(path.Child("tls", "caSecretName"), "spec.tls.caSecretName", s.TLS.CASecretName, objectName)
	v.pod(path.Child("pod"), s.Pod)
	v.networkPolicy(path.Child("networkPolicy"), s.NetworkPolicy)
}

func (v *validator) count(path *field.Path, noun string, n, least, most int) {
	if n < least {
		v.failf(path, "%s is missing or empty: list at least one %s", path, noun)
	}
	if n > most {
		v.failf(path, "%s lists %d %ss and a store may have %d: split it into several stores", path, n, noun, most)
	}
}

// declare checks a name and adds it to those of its list.
func declare[Name ~string](v *validator, path *field.Path, noun string, name Name, f form, seen map[Name]bool) {
	v.text(path.Child("name"), noun+" name", string(name), f)
	if seen[name] && name != "" {
		v.failf(path.Child("name"), "%s %.80q is declared twice: rename or remove one", noun, name)
	}
	seen[name] = true
}

func (v *validator) replicas(path *field.Path, s *CausalStoreSpec) {
	v.count(path, "replica", len(s.Replicas), 1, maxReplicas)
	v.declared = map[placement.Replica]bool{}
	for i, replica := range s.Replicas {
		declare(v, path.Index(i), "replica", replica.Name, dnsLabel, v.declared)
		v.text(path.Index(i).Child("zone"), fmt.Sprintf("replica %.80q: zone", replica.Name), string(replica.Zone), labelValue)
		v.labels(path.Index(i).Child("labels"), fmt.Sprintf("replica %.80q", replica.Name), replica.Labels, maxLabels)
		v.pod(path.Index(i).Child("pod"), replica.Pod)
	}

	const shown = 12
	names := slices.DeleteFunc(s.replicaNames(), func(name placement.Replica) bool {
		return len(name) > dnsLabel.maxLength || !dnsLabel.pattern.MatchString(string(name))
	})
	v.declaredText = placement.Join(names[:min(len(names), shown)])
	if len(names) > shown {
		v.declaredText += fmt.Sprintf(" and %d more", len(names)-shown)
	}
	if len(names) > 0 {
		v.declaredText = " (" + v.declaredText + ")"
	}
}

func (v *validator) registers(list *field.Path, s *CausalStoreSpec) {
	v.count(list, "register", len(s.Registers), 1, maxRegisters)
	seen := map[placement.Register]bool{}
	for i, register := range s.Registers {
		path, owner := list.Index(i), fmt.Sprintf("register %.80q", register.Name)
		declare(v, path, "register", register.Name, registerName, seen)
		v.selector(path.Child("selector"), owner, register)
		v.witnesses(path.Child("witnesses"), register, s)
		switch copies := register.Copies; {
		case copies == nil && register.Replicas == nil:
			v.failf(path, "%s has no placement: give exactly one of replicas and copies", owner)
		case copies != nil && register.Replicas != nil:
			v.failf(path, "%s has two placements: give exactly one of replicas and copies", owner)
		case copies == nil:
			v.members(path.Child("replicas"), owner, register.Replicas, "give copies instead")
		case *copies < 1:
			v.failf(path.Child("copies"), "%s: copies is %d: ask for at least 1", owner, *copies)
		case int(*copies) > len(s.Replicas):
			v.failf(path.Child("copies"), "%s: copies is %d but spec.replicas lists %d: lower copies or add replicas",
				owner, *copies, len(s.Replicas))
		}
	}
}

func (v *validator) clients(list *field.Path, clients []ClientSpec) {
	v.count(list, "client group", len(clients), 0, maxClients)
	seen := map[placement.Group]bool{}
	for i, client := range clients {
		path, owner := list.Index(i), fmt.Sprintf("client group %.80q", client.Name)
		declare(v, path, "client group", client.Name, dnsLabel, seen)
		if client.Name == placement.DefaultGroup {
			v.failf(path.Child("name"), "%s is built in: choose another name", owner)
		}
		if client.Replicas != nil {
			v.members(path.Child("replicas"), owner, client.Replicas, "leave the list out to mean all")
		}
	}
}

func (v *validator) members(path *field.Path, owner string, members []placement.Replica, alternative string) {
	if len(members) == 0 {
		v.failf(path, "%s: replicas is empty: name at least one, or %s", owner, alternative)
	}
	v.references(path, owner, "replica", members)
}

// references checks a list that refers to spec.replicas.
func (v *validator) references(path *field.Path, owner, noun string, members []placement.Replica) {
	seen := make(map[placement.Replica]bool, len(members))
	for i, member := range members {
		switch {
		case seen[member]:
			v.failf(path.Index(i), "%s: %s %.80q is listed twice: remove one", owner, noun, member)
		case !v.declared[member]:
			v.failf(path.Index(i), "%s: %s %.80q is not in spec.replicas%s", owner, noun, member, v.declaredText)
		}
		seen[member] = true
	}
}

// placementBytes bounds the text that lists the placement. Every copy counts as the longest
// replica name, since the planner may choose any.
func (s *CausalStoreSpec) placementBytes() int64 {
	var longest, names, entries int64
	for _, replica := range s.Replicas {
		longest = max(longest, int64(len(replica.Name)))
		names += replica.Labels.bytes()
	}
	for _, register := range s.Registers {
		names += int64(len(register.Name)) + register.Selector.bytes()
		entries += int64(len(register.Replicas) + len(register.Witnesses))
		if register.Copies != nil {
			entries += min(int64(*register.Copies), int64(len(s.Replicas)))
		}
	}
	for _, client := range s.Clients {
		entries += int64(len(client.Replicas))
	}
	for _, register := range s.DeletedRegisters {
		names += int64(len(register))
	}
	links := int64(len(s.Tracking.links()))
	return names + (entries+2*links)*(longest+listedNameOverhead) + links*treeLinkOverhead
}

func (v *validator) quantity(path *field.Path, given *resource.Quantity, least, most, want string) {
	if given == nil {
		return
	}
	// Cmp rewrites its receiver, and a store may come from a shared cache.
	if q := given.DeepCopy(); q.Cmp(resource.MustParse(least)) < 0 || q.Cmp(resource.MustParse(most)) > 0 {
		v.failf(path, "%s %s is not between %s and %s: give %s", path, &q, least, most, want)
	}
}

func (v *validator) storage(path *field.Path, storage StorageSpec) {
	v.quantity(path.Child("size"), storage.Size, "1Mi", "1Ei", "a size with its unit, such as 10Gi")
	if class := storage.StorageClassName; class != nil {
		v.text(path.Child("storageClassName"), "spec.storage.storageClassName", *class, objectName)
	}
}
