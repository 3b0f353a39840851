package controllers

import (
	"context"

	corev1 "k8s.io/api/core/v1"
)

// publishServices gives each pod a DNS name and each client group an address.
func (p *pass) publishServices(ctx context.Context) error {
	p.ok(ensure(ctx, p, p.blueprint.peerService(), mergeService))
	for _, group := range p.blueprint.groups() {
		p.ok(ensure(ctx, p, p.blueprint.groupService(group), mergeService))
	}
	return nil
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
