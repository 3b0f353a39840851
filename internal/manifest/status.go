package manifest

import (
	"reflect"

	"go.yaml.in/yaml/v3"
	"k8s.io/apimachinery/pkg/util/validation/field"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
)

// decodePlacement passes over the fields that it does not need, since a newer operator may write others.
func decodePlacement(store *yaml.Node) (status v1alpha1.CausalStoreStatus, problems faults) {
	node := child(store, "status")
	if node == nil || isNull(node.value) {
		return status, nil
	}
	var d decoder
	path := field.NewPath("status")
	for _, e := range d.entries(path, node.value) {
		switch path := path.Child(e.name); {
		case isNull(e.value):
		case e.name == "placement":
			status.Placement = d.replicasByRegister(path, e.value)
		case e.name == "tracking":
			status.Tracking = d.trackingStatus(path, e.value)
		case e.name == "missingRegisters":
			d.list(path, e.value, reflect.ValueOf(&status.MissingRegisters).Elem())
		case e.name == "replicas":
			for i, row := range e.value.Content {
				if name := child(resolve(row), "name"); name != nil {
					text := d.text(path.Index(i).Child("name"), name.value)
					status.Replicas = append(status.Replicas, v1alpha1.ReplicaStatus{Name: placement.Replica(text)})
				}
			}
		case e.name == "rebalance":
			status.Rebalance = &v1alpha1.RebalanceStatus{}
			if phase := child(e.value, "phase"); phase != nil {
				d.value(path.Child("phase"), phase.value, reflect.ValueOf(&status.Rebalance.Phase).Elem())
			}
		}
	}
	return status, d.problems
}

func (d *decoder) replicasByRegister(path *field.Path, node *yaml.Node) map[placement.Register][]placement.Replica {
	lists := map[placement.Register][]placement.Replica{}
	for _, register := range d.entries(path, node) {
		var replicas []placement.Replica
		if !isNull(register.value) {
			d.list(path.Child(register.name), register.value, reflect.ValueOf(&replicas).Elem())
		}
		lists[placement.Register(register.name)] = replicas
	}
	return lists
}

func (d *decoder) trackingStatus(path *field.Path, node *yaml.Node) *v1alpha1.TrackingStatus {
	var t v1alpha1.TrackingStatus
	fields := map[string]reflect.Value{
		"mode": reflect.ValueOf(&t.Mode), "compression": reflect.ValueOf(&t.Compression), "tree": reflect.ValueOf(&t.Tree),
		"maxLoopLength": reflect.ValueOf(&t.MaxLoopLength), "moreWitnessed": reflect.ValueOf(&t.MoreWitnessed),
	}
	for _, e := range d.entries(path, node) {
		switch target, known := fields[e.name]; {
		case isNull(e.value):
		case e.name == "witnesses":
			t.Witnesses = d.replicasByRegister(path.Child(e.name), e.value)
		case known:
			d.value(path.Child(e.name), e.value, target.Elem())
		}
	}
	return &t
}
