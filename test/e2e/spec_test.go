//go:build e2e

package e2e

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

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

	eventually(t, func() error {
		got := decode[v1alpha1.CausalStoreStatus](t, s.statusCommand(t, "--output=json"))
		if want := s.status(t); !reflect.DeepEqual(got, want) {
			return fmt.Errorf("causeway status prints %+v, and the resource has %+v", got, want)
		}
		return nil
	})
	table := s.statusCommand(t)
	for _, replica := range replicas {
		if !strings.Contains(table, "\n"+string(replica)+" ") {
			t.Errorf("no row for replica %s in:\n%s", replica, table)
		}
	}
}
