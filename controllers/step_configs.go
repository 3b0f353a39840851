package controllers

import (
	"context"

	corev1 "k8s.io/api/core/v1"
)

// writeConfigs saves the config that each replica starts with. A running one gets it in observe.
func (p *pass) writeConfigs(ctx context.Context) error {
	for _, replica := range p.record.Layout.Replicas {
		if !p.ok(ensure(ctx, p, p.blueprint.configMap(p.configs[replica]), mergeConfigMap)) {
			p.unequipped[replica] = true
		}
	}
	return nil
}

func mergeConfigMap(into, want *corev1.ConfigMap) {
	into.Data, into.BinaryData = want.Data, want.BinaryData
}
