package controllers

import (
	"bytes"
	"slices"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
)

func (f *fixture) expectEndpoints(group placement.Group, want ...placement.Replica) {
	f.Helper()
	if got := f.endpoints(group); !slices.Equal(got, want) {
		f.Fatalf("the Service of group %s leads to %v, want %v", group, got, want)
	}
}

func TestGroupMovesOnlyOnceItsNewMemberHasItsSecret(t *testing.T) {
	f := serving(t)
	f.lagging["ap"] = true
	f.spec.Clients[0].Replicas = []placement.Replica{"ap"}
	f.apply()
	f.awaiting("ap", `to load the certificate and password for client group "web"`)
	f.expectStandstill()
	f.expectEndpoints("web", "eu", "us")

	f.lagging["ap"] = false
	f.until("the Service leads to ap", func() bool { return slices.Contains(f.endpoints("web"), "ap") })
	f.replicas["ap"].with(func(r *process) {
		own, _ := r.Config().Record.Plan(r.node.Status().Report.Epoch)
		if !inGroup(own.Layout, "web", "ap") || !r.secrets.Passwords["web"].Matches(string(f.secret("shop-web-client")["password"])) {
			t.Error("ap gets the group's traffic before it would take it")
		}
	})
	f.start().expectEndpoints("web", "ap")
	if mounted := f.mount("eu"); len(mounted.Passwords) != 1 || mounted.Keys.Certificate.Leaf.VerifyHostname("shop-web-client") == nil {
		t.Error("eu has left the group, and still has its password or its name")
	}
}

func TestLossDoesNotWaitForASecretButTheServiceDoes(t *testing.T) {
	f := serving(t)
	f.lagging["ap"] = true
	f.spec.Clients[0].Replicas = nil
	f.apply()
	f.awaiting("ap", "to load")
	f.spec.LostReplicas = []placement.Replica{"us"}
	f.apply()
	f.settle("Reconciling Degraded", v1alpha1.ReasonProgressing, `replica "ap" has yet to take up client group "web"`)
	f.expectEndpoints("web", "eu")
	f.lagging["ap"] = false
	f.settle("Ready Degraded", v1alpha1.ReasonDeclaredLost)
	f.expectEndpoints("web", "ap", "eu")
}

func TestLeavingMemberLeavesTheServiceFirst(t *testing.T) {
	f := serving(t)
	f.spec.Clients[0].Replicas = []placement.Replica{"ap", "eu"}
	f.slowCopy()
	if !inGroup(f.record().active().Layout, "web", "us") {
		t.Fatal("us has left the group already")
	}
	f.expectEndpoints("web", "ap", "eu")

	f.killNode("ap")
	f.killNode("eu")
	f.reconcile()
	f.expectEndpoints("web", "us")
}

func TestPodsThatRestartWithoutTheOperator(t *testing.T) {
	f := serving(t)
	f.run("us")
	f.expectEndpoints("web", "eu", "us")

	f.replaceUS()
	f.start().run("sa")
	f.expectEndpoints("web", "eu", "sa")

	// Its template still has the group's label.
	f.spec.Clients[0].Replicas = []placement.Replica{"eu"}
	f.start().run("sa")
	f.expectEndpoints("web", "eu")

	// An upgrade brings the templates up to date.
	f.reconciler.options.ReplicaImage = "causeway:2"
	for _, name := range []placement.Replica{"ap", "eu", "sa"} {
		f.reconcile()
		f.run(name)
	}
	f.run("eu")
	f.expectEndpoints("web", "eu")
}

func TestGroupIsRemovedAndAddedAgain(t *testing.T) {
	f := serving(t)
	old, clients := fetch[corev1.Secret](f, "shop-web-client"), f.spec.Clients
	copied := &corev1.Secret{ObjectMeta: f.meta("copy-of-web")}
	copied.Labels = old.Labels
	check(t, env.Client.Create(t.Context(), copied))
	f.spec.Clients = nil
	f.start()
	if exists[corev1.Service](f, old.Name) || exists[corev1.Secret](f, old.Name) || !exists[corev1.Secret](f, copied.Name) || len(f.mount("eu").Passwords) != 1 {
		t.Error("want the group's Service, Secret and password gone, and the user's Secret left")
	}

	f.spec.Clients = clients
	f.start().expectEndpoints("web", "eu", "us")
	if password := f.secret(old.Name)["password"]; bytes.Equal(password, old.Data["password"]) || !f.mount("us").Passwords["web"].Matches(string(password)) {
		t.Error("the group has its old password, or the replicas lack its new one")
	}
}
