package controllers

import (
	"context"
	"maps"

	"github.com/causeway-kv/causeway/internal/names"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
)

type renderedConfig struct {
	config admin.Config
	digest admin.ConfigDigest
	// One of these has the encoded config.
	text       string
	compressed []byte
}

// plan computes the timestamp graphs and renders each replica's config, once for each record.
func (p *pass) plan(ctx context.Context) error {
	p.blueprint = newBlueprint(p.id, p.store, p.record, p.options)
	maps.DeleteFunc(p.sightings, func(name placement.Replica, _ *sighting) bool { return !p.record.runs(name) })
	for _, replica := range p.blueprint.replicas {
		if p.sightings[replica] == nil {
			if _, err := p.look(ctx, replica); err != nil {
				return err
			}
		}
	}
	m := p.memory
	if m.rendered != p.record && (m.rendered == nil || !m.rendered.Placement.Equal(p.record.Placement)) {
		plans, err := admin.ComputePlans(p.record.Placement, m.plans)
		if err != nil {
			return err
		}
		m.plans, m.configs = plans, p.blueprint.render(plans)
		m.moved, m.told = p.now(), ""
	}
	m.rendered, p.configs = p.record, m.configs
	return nil
}

func (b blueprint) render(plans admin.Plans) map[placement.Replica]renderedConfig {
	addresses := map[placement.Replica]string{}
	for _, replica := range b.replicas {
		addresses[replica] = address(b.names.PodHost(replica), names.Peer)
	}
	configs := map[placement.Replica]renderedConfig{}
	for _, replica := range b.replicas {
		config := admin.NewConfig(b.id, b.Placement, plans, replica)
		maps.Copy(config.Peers, addresses)
		delete(config.Peers, replica)
		rendered := renderedConfig{config: config, digest: config.Digest()}
		if data, compressed := config.Encode(); compressed {
			rendered.compressed = data
		} else {
			rendered.text = string(data)
		}
		configs[replica] = rendered
	}
	return configs
}
