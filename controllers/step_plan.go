package controllers

import (
	"context"
	"fmt"
	"sync"

	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/causeway-kv/causeway/internal/names"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
)

// plan computes the timestamp graphs and renders each replica's config.
func (p *pass) plan(context.Context) error {
	p.blueprint = newBlueprint(p.store, p.record, p.options)
	planned, err := p.plans.get(client.ObjectKeyFromObject(p.store), p.blueprint)
	if err != nil {
		return err
	}
	p.configs, p.seen.Plan, p.seen.Epoch = planned.configs, planned.plan, p.record.Epoch
	return nil
}

type renderedConfig struct {
	config     admin.Config
	digest     admin.ConfigDigest
	data       []byte
	compressed bool
}

// planned is shared between passes, and read-only.
type planned struct {
	inputs  string
	plan    placement.Plan
	configs map[placement.Replica]renderedConfig
}

// planCache keeps each store's latest plan, which for a large store takes seconds to make.
type planCache struct {
	mu     sync.Mutex
	stores map[types.NamespacedName]*planned
}

func (c *planCache) get(store types.NamespacedName, b blueprint) (*planned, error) {
	inputs := fmt.Sprint(b.Layout.Digest(), b.Epoch, b.ReadOnlyGroups)
	c.mu.Lock()
	last := c.stores[store]
	c.mu.Unlock()
	if last != nil && last.inputs == inputs {
		return last, nil
	}

	plan, err := placement.Compute(b.Layout)
	if err != nil {
		return nil, err
	}
	next := &planned{inputs: inputs, plan: plan, configs: map[placement.Replica]renderedConfig{}}
	for _, replica := range plan.Layout.Replicas {
		config := admin.NewConfig(b.id, b.Epoch, plan, replica)
		config.ReadOnlyGroups = b.ReadOnlyGroups
		for _, peer := range plan.Layout.Replicas {
			if peer != replica {
				config.Peers[peer] = address(b.names.PodHost(peer), names.Peer)
			}
		}
		data, compressed := config.Encode()
		next.configs[replica] = renderedConfig{config, config.Digest(), data, compressed}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.stores == nil {
		c.stores = map[types.NamespacedName]*planned{}
	}
	c.stores[store] = next
	return next, nil
}

func (c *planCache) forget(store types.NamespacedName) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.stores, store)
}
