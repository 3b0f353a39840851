//go:build e2e

package e2e

import (
	"fmt"
	"maps"
	"reflect"
	"strings"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/causeway-kv/causeway/api/v1alpha1"
)

const servingRow = "shop True 3/3 1 Serving every replica serves"

func TestBadSpecIsRefusedAtApply(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	for _, edit := range []struct{ from, to, want string }{
		{"replicas: [eu, us]", "replicas: [eu, ue]", `register "orders": replica "ue" is not in spec.replicas`},
		{"copies: 2", "copies: 4", `register "carts": copies is 4`},
		{"name: carts", "name: orders", "Duplicate value"},
		{"readOnly:", "readonly:", `unknown field "spec.clients[1].readonly"`},
	} {
		if _, err := s.try(s.edited(t, edit.from, edit.to), "apply", "--filename=-"); err == nil || !strings.Contains(err.Error(), edit.want) {
			t.Errorf("with %q: got %v, want %q", edit.to, err, edit.want)
		}
	}
	if stored := s.kubectl(t, "get", "causalstores", "--output=name"); stored != "" {
		t.Errorf("the API server kept %s", stored)
	}
}

func TestEverySampleIsAccepted(t *testing.T) {
	t.Parallel()
	newNamespace(t).kubectl(t, "apply", "--dry-run=server", "--filename="+repository+"/config/samples")
}

func TestPlacementEditStallsUntilReverted(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	s.checkColumns(t, servingRow)
	before, pods := s.awaitServing(t), s.podIDs(t)

	s.apply(t, s.edited(t, "replicas: [eu, us]", "replicas: [eu, ap]"))
	stalled := s.await(t, v1alpha1.ConditionStalled, metav1.ConditionTrue, v1alpha1.ReasonPlacementChanged)
	if stalled.Epoch != before.Epoch || !reflect.DeepEqual(stalled.Placement, before.Placement) {
		t.Errorf("the stalled store is at epoch %d with %v, want %d with %v", stalled.Epoch, stalled.Placement, before.Epoch, before.Placement)
	}
	s.checkColumns(t, `shop False 3/3 1 PlacementChanged .*register "orders".*`)
	eventually(t, func() error {
		if events := s.kubectl(t, "events", "--for="+store, "--types=Warning"); !strings.Contains(events, v1alpha1.ReasonPlacementChanged) {
			return fmt.Errorf("no warning of the edit in %q", events)
		}
		return nil
	})
	session := s.caller(t, eu, web).put(t, "orders/1", "made while stalled", "")
	s.caller(t, us, web).expect(t, "orders/1", "made while stalled", session)

	s.apply(t, s.manifest)
	s.await(t, v1alpha1.ConditionStalled, metav1.ConditionFalse, v1alpha1.ReasonServing)
	s.checkColumns(t, servingRow)
	if after := s.podIDs(t); !maps.Equal(after, pods) {
		t.Errorf("pods were replaced: %v became %v", pods, after)
	}
}

// This is what happens to a user who applies the sample without putting in their own zones.
func TestMissingZoneIsReportedAndCanBeMended(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	s.apply(t, s.edited(t, zoneField.FindString(s.manifest), "zone: nowhere"))
	s.checkColumns(t, `shop False 2/3 1 Unschedulable .*"shop-eu-0" fits no node.*`)

	s.apply(t, s.manifest)
	s.checkColumns(t, servingRow)
}

func TestStatusCommandShowsTheResourcesStatus(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	status := func(args ...string) string {
		stdout, err := run("", causeway, append([]string{"status", "shop"}, s.flags(args...)...)...)
		if err != nil {
			t.Fatal(err)
		}
		return stdout
	}

	eventually(t, func() error {
		got := decode[v1alpha1.CausalStoreStatus](t, status("--output=json"))
		if want := get[v1alpha1.CausalStore](t, s.namespace, store).Status; !reflect.DeepEqual(got, want) {
			return fmt.Errorf("causeway status prints %+v, and the resource has %+v", got, want)
		}
		return nil
	})
	table := status()
	for _, replica := range replicas {
		if !strings.Contains(table, "\n"+string(replica)+" ") {
			t.Errorf("no row for replica %s in:\n%s", replica, table)
		}
	}
}
