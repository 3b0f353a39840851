package manifest_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
)

func withLabels(labels string) string { return edit("name: ap", "name: ap, labels: "+labels) }

func withSelector(selector string) string {
	return edit("copies: 2", "copies: 2, selector: "+selector)
}

func withRequirement(fields string) string {
	return withSelector("{matchExpressions: [{" + fields + "}]}")
}

func withPolicy(fields string) string { return with("rebalance: {bySize: {" + fields + "}}") }

// numbered joins n copies of a format that takes a number.
func numbered(n int, format string) string {
	return strings.Trim(dice{}.list(n, func(i int) string { return fmt.Sprintf(format, i) }), "[]")
}

func TestBothAcceptRebalanceFields(t *testing.T) {
	for name, text := range map[string]string{
		"labels":                withLabels(`{region: eu, example.com/Tier_1: "1", blank: "", dropped: }`),
		"no labels":             withLabels("{}"),
		"most labels":           withLabels("{" + numbered(32, "k%d: v") + "}"),
		"longest label":         withLabels("{" + strings.Repeat("a", 253) + "/" + longest + ": " + longest + "}"),
		"selector":              withSelector("{matchLabels: {region: eu}, matchExpressions: [{key: a, operator: NotIn, values: [b, c]}]}"),
		"empty selector":        withSelector("{}"),
		"exists":                withRequirement("key: a/b, operator: Exists, values: []"),
		"lost replicas":         with("lostReplicas: [eu, gone]"),
		"deleted registers":     with("deletedRegisters: [Orders, _old]"),
		"empty lists":           with("lostReplicas: []\n  deletedRegisters: []\n  rebalance: {}"),
		"slowest copies":        with("rebalance: {copyRate: 1024}"),
		"fastest copies":        with("rebalance: {copyRate: 1Ti}"),
		"default policy":        withPolicy(""),
		"lowest policy":         withPolicy("thresholdPercent: 5, cooldown: 10s"),
		"highest policy":        withPolicy("thresholdPercent: 1000, cooldown: 8760h"),
		"cooldown as Go writes": withPolicy("cooldown: 1h30m0.5s"),
	} {
		t.Run(name, func(t *testing.T) {
			if readerErr, clusterErr := agree(t, text); readerErr != nil {
				t.Errorf("reader:  %v\ncluster: %v", readerErr, clusterErr)
			}
		})
	}
}

func TestBothRefuseRebalanceFields(t *testing.T) {
	for name, c := range map[string]struct{ text, reader, cluster string }{
		"bad label key":        {withLabels("{a b: c}"), `:9: replica "ap": label key "a b" is not allowed`, "a label key is"},
		"long label key":       {withLabels("{" + tooLong + ": c}"), `:9: replica "ap": label key`, "a label key is"},
		"bad label value":      {withLabels("{a: b/c}"), `:9: replica "ap": label value "b/c" is not allowed`, "spec.replicas[2].labels.a"},
		"Norway as a label":    {withLabels("{country: no}"), `:9: spec.replicas[2].labels["country"]: YAML reads no as the boolean false`, "labels.country"},
		"too many labels":      {withLabels("{" + numbered(33, "k%d: v") + "}"), ":9: spec.replicas[2].labels has 33 entries and may have 32", "Too many"},
		"selector and holders": {edit("[eu, us]", "[eu, us], selector: {}"), `:11: register "orders": a selector narrows`, "give it with copies"},
		"bare labels":          {withSelector("{region: eu}"), `:12: unknown field "spec.registers[1].selector.region": the fields here are matchLabels`, "unknown field"},
		"blank value":          {withSelector("{matchLabels: {region: }}"), `:12: register "carts": matchLabels is empty`, "matchLabels"},
		"bad selector key":     {withSelector("{matchLabels: {/a: b}}"), `:12: register "carts": label key "/a"`, "a label key is"},
		"too many to match":    {withSelector("{matchLabels: {" + numbered(9, "k%d: v") + "}}"), "has 9 entries and may have 8", "Too many"},
		"too many terms":       {withSelector("{matchExpressions: [" + numbered(9, "{key: k%d, operator: Exists}") + "]}"), "has 9 entries", "Too many"},
		"too many values":      {withRequirement("key: a, operator: In, values: [" + numbered(33, "v%d") + "]"), "has 33 entries", "Too many"},
		"no key":               {withRequirement("operator: Exists"), "matchExpressions[0].key is missing", "key: Required value"},
		"unknown operator":     {withRequirement("key: a, operator: in, values: [b]"), `:12: register "carts": "in" is not an operator`, "Unsupported value"},
		"In nothing":           {withRequirement("key: a, operator: In"), "operator In needs values", "give values with In"},
		"Exists with values":   {withRequirement("key: a, operator: Exists, values: [b]"), "operator Exists takes no values", "give values with In"},
		"lost twice":           {with("lostReplicas: [eu, eu]"), `:15: spec.lostReplicas: "eu" is listed twice`, "Duplicate value"},
		"bad lost name":        {with("lostReplicas: [EU]"), `:15: spec.lostReplicas: name "EU" is not allowed`, "spec.lostReplicas[0]"},
		"too many lost":        {with("lostReplicas: [" + numbered(257, "r%d") + "]"), "has 257 entries", "Too many"},
		"bad deleted name":     {with("deletedRegisters: ['*']"), `:15: spec.deletedRegisters: name "*" is not allowed`, "spec.deletedRegisters[0]"},
		"kept and deleted":     {with("deletedRegisters: [old, carts]"), `:15: register "carts" is in both`, `register "carts" is in both`},
		"rate without a unit":  {with("rebalance: {copyRate: 50}"), ":15: spec.rebalance.copyRate 50 is not between 1Ki and 1Ti", "such as 50Mi"},
		"rate too high":        {with("rebalance: {copyRate: 2Ti}"), ":15: spec.rebalance.copyRate 2Ti is not between", "such as 50Mi"},
		"rate per second":      {with("rebalance: {copyRate: 50Mi/s}"), ":15: spec.rebalance.copyRate must be a size", "spec.rebalance.copyRate"},
		"policy as a switch":   {with("rebalance: {bySize: true}"), ":15: spec.rebalance.bySize must be a mapping", "spec.rebalance.bySize"},
		"low threshold":        {withPolicy("thresholdPercent: 4"), ":15: spec.rebalance.bySize.thresholdPercent is 4: give 5 to 1000", "thresholdPercent"},
		"high threshold":       {withPolicy("thresholdPercent: 1001"), "thresholdPercent is 1001", "thresholdPercent"},
		"short cooldown":       {withPolicy("cooldown: 9.9s"), ":15: spec.rebalance.bySize.cooldown is 9.9s: give a time between", "such as 24h"},
		"long cooldown":        {withPolicy("cooldown: 8760h1s"), "cooldown is 8760h0m1s", "such as 24h"},
		"cooldown in days":     {withPolicy("cooldown: 1d"), ":15: spec.rebalance.bySize.cooldown must be hours, minutes or seconds", "such as 24h"},
		"cooldown as a number": {withPolicy("cooldown: 600"), "cooldown must be hours, minutes or seconds", "cooldown"},
		"cooldown that wraps":  {withPolicy("cooldown: 999999999h"), "cooldown must be hours, minutes or seconds", "such as 24h"},
	} {
		t.Run(name, func(t *testing.T) {
			readerErr, clusterErr := agree(t, c.text)
			mustSay(t, "the reader", readerErr, c.reader)
			mustSay(t, "the cluster", clusterErr, c.cluster)
		})
	}
}

func TestRandomRebalanceFieldsGetTheSameVerdict(t *testing.T) {
	const runs = 500
	valid := 0
	for seed := range uint64(runs) {
		d := dice{rand.New(rand.NewPCG(seed, 1))}
		requirement := d.mapping("key", "a", "operator", "In", "values", "["+d.value("b")+"]")
		text := withSelector(d.mapping("matchLabels?", d.mapping("region", "eu"), "matchExpressions?", "["+requirement+"]"))
		text = strings.Replace(text, "{name: ap}", d.mapping("name", "ap", "labels?", d.mapping("region?", "eu")), 1)
		text += fmt.Sprintf("  lostReplicas: [%s]\n  deletedRegisters: [%s]\n  rebalance: %s\n", d.value("us"), d.value("old"),
			d.mapping("copyRate?", "1Mi", "bySize?", d.mapping("thresholdPercent?", "30", "cooldown?", "2h")))
		if err, _ := agree(t, text); err == nil {
			valid++
		}
	}
	if valid < runs/5 || valid > runs*4/5 {
		t.Errorf("%d of %d manifests were valid: the generator no longer tests both verdicts", valid, runs)
	}
}

// The shortest terms are the most that fit, and so cost the API server's rules the most.
func TestLabelsSelectorsAndDeletionsCountTowardsTheLimit(t *testing.T) {
	for name, selector := range map[string]v1alpha1.Selector{
		"labels":       {MatchLabels: v1alpha1.Labels{"a": "bcd", "e": "fg"}},
		"requirements": {MatchExpressions: []v1alpha1.SelectorRequirement{{Key: "abc", Operator: "Exists"}, {Key: "defg", Operator: "Exists"}}},
	} {
		t.Run(name, func(t *testing.T) {
			// Each register takes 4+6+87 bytes, and each replica 8*43.
			store := shape{replicas: 256, replicaName: 3, registers: 4096, registerName: 4, holders: 1, asCopies: true}.store()
			for i := range store.Spec.Registers {
				store.Spec.Registers[i].Selector = &selector
			}
			for i := range store.Spec.Replicas {
				store.Spec.Replicas[i].Labels = v1alpha1.Labels{}
				for _, key := range "abcdefgh" {
					store.Spec.Replicas[i].Labels[string(key)] = "vv"
				}
			}
			for i := range (500_000 - 4096*97 - 256*8*43) / 4 {
				store.Spec.DeletedRegisters = append(store.Spec.DeletedRegisters, placement.Register(fmt.Sprintf("d%03x", i)))
			}
			// A value takes 66 bytes, so this makes one register 20 longer.
			store.Spec.Registers[0].Selector = &v1alpha1.Selector{
				MatchExpressions: []v1alpha1.SelectorRequirement{{Key: "a", Operator: "In", Values: []v1alpha1.LabelValue{"b"}}},
			}
			store.Spec.DeletedRegisters = store.Spec.DeletedRegisters[20/4:]
			if readerErr, clusterErr := agree(t, toYAML(t, store)); readerErr != nil {
				t.Errorf("at the limit: %v\n%v", readerErr, clusterErr)
			}
			store.Spec.DeletedRegisters[0] += "x"
			readerErr, clusterErr := agree(t, toYAML(t, store))
			mustSay(t, "the reader", readerErr, "the placement takes 500001 bytes")
			mustSay(t, "the cluster", clusterErr, "use shorter names")
		})
	}
}
