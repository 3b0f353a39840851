package controllers

import (
	"context"

	appsv1 "k8s.io/api/apps/v1"
	"k8s.io/apimachinery/pkg/api/equality"

	"github.com/causeway-kv/causeway/placement"
)

// runPods keeps each replica's StatefulSet. A new pod template restarts the pod, so a replica that
// serves gets one only while all the others serve: an upgrade takes down one replica at a time, and
// a bad image stops at the first. A replica that is down gets it at once, which may be the cure.
func (p *pass) runPods(ctx context.Context) error {
	type workload struct {
		replica    placement.Replica
		have, want *appsv1.StatefulSet
		serving    bool
	}
	var workloads []workload
	var busy placement.Replica // one that is down or about to be
	p.templates = map[placement.Replica]map[string]string{}
	for _, replica := range p.blueprint.replicas {
		want := p.blueprint.statefulSet(replica)
		have, err := find[appsv1.StatefulSet](ctx, p, want.Name)
		if !p.ok(err) {
			busy = replica
			continue
		}
		if have != nil {
			p.templates[replica] = have.Spec.Template.Labels
		}
		pod := p.sightings[replica].pod
		serving := pod != nil && podReady(pod)
		if have == nil || !serving {
			busy = replica
		} else if pod.Annotations[templateAnnotation] != templateDigest(have) {
			busy = replica
			p.waitf("replica %q is being updated", replica)
		}
		if !p.unequipped[replica] {
			workloads = append(workloads, workload{replica, have, want, serving})
		}
	}

	for _, w := range workloads {
		if w.have != nil && w.serving && templateDigest(w.have) != templateDigest(w.want) {
			if busy != "" {
				p.waitf("the update of replica %q waits for replica %q", w.replica, busy)
				continue
			}
			busy = w.replica
			p.waitf("replica %q is being updated", w.replica)
		}
		next := w.want
		merge := func(into, want *appsv1.StatefulSet) {
			mergeStatefulSet(into, want)
			next = into
		}
		if p.ok(put(ctx, p, w.have, w.want, merge)) {
			p.templates[w.replica] = next.Spec.Template.Labels
		}
	}
	return nil
}

func templateDigest(set *appsv1.StatefulSet) string {
	return set.Spec.Template.Annotations[templateAnnotation]
}

// mergeStatefulSet leaves a template that has all that the operator sets, whatever has been added
// to it. The digest in its annotations shows when the operator has stopped setting something. The
// labels for client groups are brought up to date only along with something else.
func mergeStatefulSet(into, want *appsv1.StatefulSet) {
	into.Spec.Replicas = want.Spec.Replicas
	needed := want.Spec.Template
	needed.Labels = withoutGroups(needed.Labels)
	if template := &into.Spec.Template; !equality.Semantic.DeepDerivative(needed, *template) {
		template.Labels = overlay(withoutGroups(template.Labels), want.Spec.Template.Labels)
		template.Annotations = overlay(template.Annotations, want.Spec.Template.Annotations)
		template.Spec = want.Spec.Template.Spec
	}
}
