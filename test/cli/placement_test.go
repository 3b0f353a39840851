package cli_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/api/meta"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/test/devstore"
)

func TestCommandsFollowThePlacementInForce(t *testing.T) {
	store, c := startShop(t)
	bare, data := cli{t: t}, "--data="+store.Dir
	await := func(what string, passes func(v1alpha1.CausalStoreStatus) bool) {
		t.Helper()
		devstore.Eventually(t, func() error {
			if status := bare.status(data); !passes(status) {
				return fmt.Errorf("waiting for %s, the status is %+v", what, status)
			}
			return nil
		})
	}
	web := c.with("--group", "web", "--session-file", filepath.Join(t.TempDir(), "session"))
	web.prints("", "put", "orders/1", "paid")
	c.prints("", "put", "local/k", "kept")
	c.withStdin(strings.Repeat("x", 1<<20)).prints("", "put", "local/large")

	// The new replica comes first by name, so commands would go to it if they could.
	moved := strings.NewReplacer("{name: ap}", "{name: af}", "local, replicas: [ap]}", "local, replicas: [af]}\n    - {name: stock, replicas: [eu]}",
		"orders, replicas: [eu, us]", "orders, replicas: [us]").Replace(shop)
	store.Edit(moved + "  rebalance: {copyRate: 1Ki}\n")
	await("the copy", func(status v1alpha1.CausalStoreStatus) bool {
		return status.Rebalance != nil && status.Rebalance.Phase == "Copying" && status.ReadyReplicas == "4/4"
	})
	c.prints("kept", "get", "local/k")
	c.prints("", "put", "local/during", "the copy")
	c.fails(refused, "ap", "get", "local/k", "--replica", "af")
	bare.completes("af ap eu us", "get", data, "--replica", "")

	store.Edit(moved)
	await("the end", func(status v1alpha1.CausalStoreStatus) bool {
		return status.ObservedGeneration == 3 && meta.IsStatusConditionTrue(status.Conditions, v1alpha1.ConditionReady)
	})
	c.prints("the copy", "get", "local/during")
	c.prints("", "put", "stock/1", "new")
	c.prints("paid", "get", "orders/1")
	web.prints("paid", "get", "orders/1", "--replica", "eu")
	c.fails(usage, `"ap" is not among the store's replicas (af, eu, us)`, "get", "local/k", "--replica", "ap")
	bare.completes("carts/ local/ orders/ stock/", "get", data, "")
}
