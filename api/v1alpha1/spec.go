package v1alpha1

import (
	"slices"

	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/causeway-kv/causeway/placement"
)

const defaultStorageSize = "1Gi"

// Request is the part of the spec that decides placement. It shares no memory with the spec.
func (s *CausalStoreSpec) Request() placement.Request {
	request := placement.Request{Tracking: s.tracking()}
	for _, replica := range s.Replicas {
		request.Replicas = append(request.Replicas, placement.Site{
			Name: replica.Name, Zone: replica.Zone, Labels: replica.Labels.plain(), Lost: slices.Contains(s.LostReplicas, replica.Name),
		})
	}
	for _, register := range s.Registers {
		demand := placement.Demand{Name: register.Name, Replicas: slices.Clone(register.Replicas), Selector: register.Selector.terms()}
		if register.Copies != nil {
			demand.Copies = int(*register.Copies)
		}
		request.Registers = append(request.Registers, demand)
	}
	if len(s.Clients) > 0 {
		request.Groups = make(map[placement.Group][]placement.Replica, len(s.Clients))
	}
	for _, client := range s.Clients {
		members := slices.Clone(client.Replicas)
		if members == nil {
			members = s.replicaNames()
		}
		request.Groups[client.Name] = members
	}
	return request
}

// ReadOnlyGroups lists the client groups that may not write, in order of name.
func (s *CausalStoreSpec) ReadOnlyGroups() []placement.Group {
	var groups []placement.Group
	for _, client := range s.Clients {
		if client.ReadOnly {
			groups = append(groups, client.Name)
		}
	}
	slices.Sort(groups)
	return groups
}

// StorageSize is storage.size or its default.
func (s *CausalStoreSpec) StorageSize() resource.Quantity {
	if s.Storage.Size == nil {
		return resource.MustParse(defaultStorageSize)
	}
	return s.Storage.Size.DeepCopy()
}

func (s *CausalStoreSpec) replicaNames() []placement.Replica {
	names := make([]placement.Replica, len(s.Replicas))
	for i, replica := range s.Replicas {
		names[i] = replica.Name
	}
	return names
}
