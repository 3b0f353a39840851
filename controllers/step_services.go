package controllers

import (
	"context"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/causeway-kv/causeway/internal/names"
	"github.com/causeway-kv/causeway/placement"
)

// publishServices gives each pod a DNS name and each client group an address.
func (p *pass) publishServices(ctx context.Context) error {
	p.ok(ensure(ctx, p, p.blueprint.peerService(), mergeService))
	if p.searching {
		return nil
	}
	for _, group := range p.blueprint.groups {
		p.ok(ensure(ctx, p, p.blueprint.groupService(group, p.misleading(group)), mergeService))
	}
	return nil
}

// misleading reports whether a new pod could start with the label of a group that it must not serve.
func (p *pass) misleading(group placement.Group) bool {
	for replica, labels := range p.templates {
		if labels[names.MemberLabel(group)] != "" && !slices.Contains(p.entitled[group], replica) {
			return true
		}
	}
	return false
}

// mergeService leaves the type, and what the API server allocates, as they are.
func mergeService(into, want *corev1.Service) {
	for _, have := range into.Spec.Ports {
		for i, port := range want.Spec.Ports {
			if port.Name == have.Name {
				want.Spec.Ports[i].NodePort = have.NodePort
			}
		}
	}
	into.Spec.Ports, into.Spec.Selector = want.Spec.Ports, want.Spec.Selector
	into.Spec.PublishNotReadyAddresses = want.Spec.PublishNotReadyAddresses
	into.Spec.SessionAffinity, into.Spec.SessionAffinityConfig = want.Spec.SessionAffinity, want.Spec.SessionAffinityConfig
}
