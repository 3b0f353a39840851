package v1alpha1

import (
	"maps"
	"regexp"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/validation/field"

	"github.com/causeway-kv/causeway/placement"
)

// Labels have the form of Kubernetes labels.
//
// +kubebuilder:validation:XValidation:rule=`self.all(k, size(k) <= 317 && k.matches('^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))`,message="a label key is at most 63 letters, digits, '_', '-' and '.', with a letter or digit at each end, after an optional domain and '/'"
type Labels map[string]LabelValue

// LabelValue is the value of a label.
//
// +kubebuilder:validation:MaxLength=63
// +kubebuilder:validation:Pattern=`^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$`
type LabelValue string

// Selector is a Kubernetes label selector over replicas. A replica must meet all its terms.
//
// +structType=atomic
type Selector struct {
	// matchLabels lists labels that a replica must have.
	// +optional
	// +kubebuilder:validation:MinProperties=1
	// +kubebuilder:validation:MaxProperties=8
	MatchLabels Labels `json:"matchLabels,omitempty"`

	// matchExpressions lists requirements that a replica's labels must meet.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=8
	MatchExpressions []SelectorRequirement `json:"matchExpressions,omitempty"`
}

// SelectorRequirement is a condition on one label.
//
// +kubebuilder:validation:XValidation:rule="(self.operator == 'In' || self.operator == 'NotIn') == (has(self.values) && size(self.values) > 0)",message="give values with In and NotIn, and none with Exists and DoesNotExist"
type SelectorRequirement struct {
	// key is the label's key.
	// +required
	// +kubebuilder:validation:MaxLength=317
	// +kubebuilder:validation:Pattern=`^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$`
	Key string `json:"key"`

	// operator is In, NotIn, Exists or DoesNotExist. A replica without the label meets NotIn.
	// +required
	// +kubebuilder:validation:Enum=In;NotIn;Exists;DoesNotExist
	Operator metav1.LabelSelectorOperator `json:"operator"`

	// values goes with In and NotIn.
	// +optional
	// +listType=atomic
	// +kubebuilder:validation:MaxItems=32
	Values []LabelValue `json:"values,omitempty"`
}

const (
	maxLabels = 32
	maxTerms  = 8
	maxValues = 32
	// termOverhead stands for the JSON around a label or a requirement. It also keeps their number
	// within what the API server will spend on the rule that adds them up.
	termOverhead = 40
)

var labelKey = form{
	regexp.MustCompile(`^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$`), 317,
	"characters that form a Kubernetes label key, such as region or example.com/tier",
}

func (l Labels) plain() map[string]string {
	if len(l) == 0 {
		return nil
	}
	plain := make(map[string]string, len(l))
	for key, value := range l {
		plain[key] = string(value)
	}
	return plain
}

func (s *Selector) terms() (terms placement.Selector) {
	if s == nil {
		return nil
	}
	for _, key := range slices.Sorted(maps.Keys(s.MatchLabels)) {
		terms = append(terms, placement.Term{Key: key, Values: []string{string(s.MatchLabels[key])}})
	}
	for _, e := range s.MatchExpressions {
		term := placement.Term{Key: e.Key, Not: e.Operator == metav1.LabelSelectorOpNotIn || e.Operator == metav1.LabelSelectorOpDoesNotExist}
		for _, value := range e.Values {
			term.Values = append(term.Values, string(value))
		}
		terms = append(terms, term)
	}
	return terms
}

func (l Labels) bytes() (n int64) {
	for key, value := range l {
		n += int64(len(key) + len(value) + termOverhead)
	}
	return n
}

func (s *Selector) bytes() int64 {
	if s == nil {
		return 0
	}
	n := s.MatchLabels.bytes()
	for _, e := range s.MatchExpressions {
		// Each value counts as the longest, since the CRD's rule cannot afford to measure them.
		n += int64(len(e.Key) + termOverhead + len(e.Values)*(labelValue.maxLength+listedNameOverhead))
	}
	return n
}

func (v *validator) atMost(path *field.Path, n, most int) {
	if n > most {
		v.failf(path, "%s has %d entries and may have %d: remove some", path, n, most)
	}
}

func (v *validator) labels(path *field.Path, owner string, labels Labels, most int) {
	v.atMost(path, len(labels), most)
	for _, key := range slices.Sorted(maps.Keys(labels)) {
		v.text(path, owner+": label key", key, labelKey)
		v.text(path, owner+": label value", string(labels[key]), labelValue)
	}
}

func (v *validator) selector(path *field.Path, owner string, register RegisterSpec) {
	s := register.Selector
	if s == nil {
		return
	}
	if register.Replicas != nil {
		v.failf(path, "%s: a selector narrows where copies go: give it with copies, not with replicas", owner)
	}
	// A label whose value was left blank is dropped as null, and the data would then go anywhere.
	if s.MatchLabels != nil && len(s.MatchLabels) == 0 {
		v.failf(path.Child("matchLabels"), "%s: matchLabels is empty: give a label with its value, or leave it out", owner)
	}
	v.labels(path.Child("matchLabels"), owner, s.MatchLabels, maxTerms)
	v.atMost(path.Child("matchExpressions"), len(s.MatchExpressions), maxTerms)
	for i, e := range s.MatchExpressions {
		v.requirement(path.Child("matchExpressions").Index(i), owner, e)
	}
}

func (v *validator) requirement(path *field.Path, owner string, e SelectorRequirement) {
	v.text(path.Child("key"), owner+": label key", e.Key, labelKey)
	switch e.Operator {
	case metav1.LabelSelectorOpIn, metav1.LabelSelectorOpNotIn:
		if len(e.Values) == 0 {
			v.failf(path, "%s: operator %s needs values: give at least one", owner, e.Operator)
		}
	case metav1.LabelSelectorOpExists, metav1.LabelSelectorOpDoesNotExist:
		if len(e.Values) > 0 {
			v.failf(path.Child("values"), "%s: operator %s takes no values: remove them, or use In or NotIn", owner, e.Operator)
		}
	default:
		v.failf(path.Child("operator"), "%s: %.80q is not an operator: use In, NotIn, Exists or DoesNotExist", owner, e.Operator)
	}
	v.atMost(path.Child("values"), len(e.Values), maxValues)
	for i, value := range e.Values {
		v.text(path.Child("values").Index(i), owner+": label value", string(value), labelValue)
	}
}
