package report

import (
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/explain"
)

// Explain has the formats Table and JSON set a plan beside its alternatives, and suggest edits. Lower bounds
// are for replicas that each issue up to so many updates, which must be positive.
func (r *Report) Explain(updates explain.Updates) { r.updates = updates }

type explanation struct {
	updates  explain.Updates
	replicas map[placement.Replica]*alternatives
	cost     explain.Cost
	advice   advice
}

// explanation is nil unless Explain was called. It can take seconds, so only a format that shows it asks.
func (r *Report) explanation() *explanation {
	if r.updates == 0 {
		return nil
	}
	plan := r.heldPlan()
	e := &explanation{updates: r.updates, replicas: newAlternatives(plan, r.updates), cost: explain.CostOf(plan)}
	e.advice = newAdvice(r.request, plan, e.cost)
	return e
}
