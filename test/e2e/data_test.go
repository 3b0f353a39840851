//go:build e2e

package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/placement"
)

func TestDataReachesItsHoldersAndOutlivesPods(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	s.apply(t, s.manifest)
	s.kubectl(t, "wait", "--for=condition=Ready", timeoutFlag, store)

	writer := s.caller(t, eu, web)
	session := writer.put(t, "catalog/lamp", "brass", "")
	session = writer.put(t, "orders/1", "one lamp", session)
	s.caller(t, us, web).expect(t, "orders/1", "one lamp", session)

	outsider := s.caller(t, ap, placement.DefaultGroup)
	eventually(t, func() error {
		if got := outsider.do(t, http.MethodGet, "catalog/lamp", "", ""); got.body != "brass" {
			return fmt.Errorf("ap answers %d %q for the catalog", got.status, got.body)
		}
		return nil
	})
	if got := outsider.do(t, http.MethodGet, "orders/1", "", ""); got.status != http.StatusMisdirectedRequest || !strings.Contains(got.body, `["eu","us"]`) {
		t.Fatalf("ap holds no orders, and answers %d %s; want 421 and the holders", got.status, got.body)
	}

	// Each step takes all the pods away at once, so the data can come back only from the volumes.
	for _, step := range []struct {
		name    string
		disturb func(t *testing.T)
	}{
		{"pods deleted", func(t *testing.T) { s.kubectl(t, "delete", "pods", "--all", gracefully) }},
		{"pods killed", func(t *testing.T) { s.kubectl(t, "delete", "pods", "--all", abruptly) }},
		{"store deleted and applied again", func(t *testing.T) {
			s.kubectl(t, "delete", store)
			eventually(t, func() error {
				if left := s.kubectl(t, "get", "pods,statefulsets,services", "--output=name"); left != "" {
					return fmt.Errorf("the deleted store has left %s", left)
				}
				return nil
			})
			s.apply(t, s.manifest)
		}},
	} {
		passed := t.Run(step.name, func(t *testing.T) {
			session = s.caller(t, us, web).put(t, "orders/2", step.name, session)
			before := s.podIDs(t)
			step.disturb(t)
			s.awaitServing(t)
			if err := s.checkReplaced(t, before, allPods...); err != nil {
				t.Fatal(err)
			}
			for _, replica := range []placement.Replica{eu, us} {
				reader := s.caller(t, replica, web)
				reader.expect(t, "orders/1", "one lamp", "")
				reader.expect(t, "orders/2", step.name, session)
			}
			s.caller(t, ap, placement.DefaultGroup).expect(t, "catalog/lamp", "brass", "")
		})
		if !passed {
			return
		}
	}
}
