package controllers

import (
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"maps"
	"net"
	"reflect"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
)

func TestNewStoreComesUp(t *testing.T) {
	f := newFixture(t)
	f.apply()
	if writes := f.reconcile(); writes[0] != "POST configmaps" || writes[1] != "POST secrets" {
		t.Errorf("the record and the keys were not written first: %q", writes)
	}
	f.expect("Reconciling", v1alpha1.ReasonProgressing, `replica "ap": it has no pod yet`)
	f.expectWrites("PUT configmaps/shop-layout", "PUT secrets/shop-keys") // It records the claims.
	f.expectIdle()
	f.start()
	f.expectIdle()
	if got := f.takeEvents(); strings.Count(got, "\n") != 2 || !strings.HasSuffix(got, "Normal Serving every replica serves\n") {
		t.Errorf("want one event for the start and one for serving, got:\n%s", got)
	}

	record := f.record().Placement
	plans, err := admin.ComputePlans(record, nil)
	check(t, err)
	if status := f.status(); status.Epoch != 1 || status.ReadyReplicas != "3/3" || !reflect.DeepEqual(status.Placement, record.Target.Registers) {
		t.Errorf("status is %+v", status)
	}
	want := admin.NewConfig(admin.StoreID(f.names.Namespace+"/shop"), record, plans, "eu")
	want.Peers["us"] = "shop-us-0.shop-peers." + f.names.Namespace + ".svc:7070"
	want.Peers["ap"] = "shop-ap-0.shop-peers." + f.names.Namespace + ".svc:7070"
	if got := f.config("eu"); got.Digest() != want.Digest() {
		t.Errorf("config is %+v, want %+v", got, want)
	}
	if peers := fetch[corev1.Service](f, "shop-peers").Spec; peers.ClusterIP != corev1.ClusterIPNone || !peers.PublishNotReadyAddresses {
		t.Errorf("the peer Service is %+v", peers)
	}
	eu, ap := fetch[corev1.Pod](f, "shop-eu-0").Spec, fetch[corev1.Pod](f, "shop-ap-0").Spec
	zone := eu.Affinity.NodeAffinity.RequiredDuringSchedulingIgnoredDuringExecution.NodeSelectorTerms[0].MatchExpressions[0]
	if zone.Key != corev1.LabelTopologyZone || !slices.Equal(zone.Values, []string{"eu-1"}) || ap.Affinity.NodeAffinity != nil {
		t.Errorf("eu is held to %v and ap to %v", zone, ap.Affinity.NodeAffinity)
	}
	if *eu.AutomountServiceAccountToken {
		t.Error("the pod has a service account token")
	}
}

func TestPodTellsTheReplicaItsMemoryLimitInBytes(t *testing.T) {
	container := fetch[corev1.Pod](serving(t), "shop-eu-0").Spec.Containers[0]
	if !slices.ContainsFunc(container.Env, func(variable corev1.EnvVar) bool {
		if variable.ValueFrom == nil || !slices.Contains(container.Args, "--memory-limit=$("+variable.Name+")") {
			return false
		}
		field := variable.ValueFrom.ResourceFieldRef
		return field != nil && field.Resource == "limits.memory" && field.Divisor.Value() == 1
	}) {
		t.Errorf("the arguments are %q, and the variables %v", container.Args, container.Env)
	}
}

// Every test's pods are admitted under the restricted profile. This one shows that it is enforced.
func TestNamespaceRefusesALaxerPod(t *testing.T) {
	f := serving(t)
	pod := &corev1.Pod{ObjectMeta: f.meta("lax"), Spec: fetch[appsv1.StatefulSet](f, "shop-eu").Spec.Template.Spec}
	pod.Spec.Containers[0].SecurityContext = nil
	if err := env.Client.Create(t.Context(), pod); err == nil || !strings.Contains(err.Error(), "PodSecurity") {
		t.Errorf("got %v, want a refusal by PodSecurity", err)
	}
}

func TestGroupSecretIsAllThatAClientNeeds(t *testing.T) {
	f := serving(t)
	for group, members := range map[placement.Group][]placement.Replica{"web": {"eu", "us"}, "default": {"ap", "eu", "us"}} {
		secret, service := f.secret(f.names.GroupSecret(group)), fetch[corev1.Service](f, f.names.GroupService(group))
		selected := f.endpoints(group)
		sticky := service.Spec.SessionAffinity == corev1.ServiceAffinityClientIP
		if !slices.Equal(selected, members) || sticky != (group == "default") || string(secret["username"]) != string(group) {
			t.Errorf("group %s: user %s, replicas %v, sticky %v", group, secret["username"], selected, sticky)
		}
		for _, port := range service.Spec.Ports {
			if want := fmt.Sprintf("%s.%s.svc:%d", service.Name, service.Namespace, port.Port); string(secret[port.Name]) != want {
				t.Errorf("group %s: %s is %q, want %q", group, port.Name, secret[port.Name], want)
			}
		}

		roots := x509.NewCertPool()
		roots.AppendCertsFromPEM(secret["ca.crt"])
		for _, replica := range members {
			mounted := f.mount(replica)
			if !mounted.Passwords[group].Matches(string(secret["password"])) {
				t.Errorf("%s refuses the password of %s", replica, group)
			}
			hosts := []string{service.Name, service.Name + "." + service.Namespace, f.names.GroupHost(group) + ".cluster.test"}
			for _, key := range []string{"grpc", "resp." + string(replica)} {
				if host, _, err := net.SplitHostPort(string(secret[key])); err == nil {
					hosts = append(hosts, host)
				} else if group == "default" {
					t.Errorf("group default: %s: %v", key, err)
				}
			}
			for _, host := range hosts {
				_, err := mounted.Keys.Certificate.Leaf.Verify(x509.VerifyOptions{Roots: roots, DNSName: host})
				check(t, err)
			}
		}
	}
	if groups := slices.Collect(maps.Keys(f.mount("ap").Passwords)); len(groups) != 1 {
		t.Errorf("ap, which is not in web, has the passwords of %v", groups)
	}
}

func TestLongestNames(t *testing.T) {
	f := newFixture(t)
	long := "0" + strings.Repeat("x", 61)
	f.names.Name = long + "s"
	f.spec = v1alpha1.CausalStoreSpec{
		Replicas:  []v1alpha1.ReplicaSpec{{Name: placement.Replica(long + "a")}, {Name: placement.Replica(long + "b")}},
		Registers: f.spec.Registers[1:],
		Clients:   []v1alpha1.ClientSpec{{Name: placement.Group(long + "a")}, {Name: placement.Group(long + "b")}},
	}
	f.start().expectIdle()
}

// Random names do not compress, and a loss in the middle of a change adds an epoch that repeats them.
func TestLargestRecordFitsItsObjects(t *testing.T) {
	f := newFixture(t)
	f.spec.Registers = nil
	for range 4096 {
		name := placement.Register((rand.Text() + strings.ToLower(rand.Text()) + rand.Text())[:63])
		f.spec.Registers = append(f.spec.Registers, v1alpha1.RegisterSpec{Name: name, Copies: new(int32(3))})
	}
	f.apply()
	f.reconcile()
	if configMap := fetch[corev1.ConfigMap](f, "shop-eu-config"); len(configMap.Data) != 0 || len(f.config("eu").Record.Target.Registers) != 4096 {
		t.Error("want the whole config in binaryData")
	}

	r := f.record()
	for range 5 {
		plan := r.Placement.Newest()
		plan.Epoch++
		r.Placement.Epochs = append(r.Placement.Epochs, plan)
	}
	r.Placement.Revision++
	edit(f, "shop-layout", func(c *corev1.ConfigMap) { c.BinaryData[recordKey] = r.encode() })
	f.reconcile()
	f.expectIdle()
	if spare, _ := decodeRecord(f.secret("shop-keys")[recordKey]); spare == nil || len(spare.Placement.Epochs) != 6 {
		t.Error("the keys Secret has no copy of the record")
	}
	if len(f.config("eu").Record.Epochs) != 1 {
		t.Error("the config still fits a ConfigMap, so this test shows less than it should")
	}
}

func TestIdlePassDecodesAndRendersNothing(t *testing.T) {
	f := serving(t)
	memory := f.reconciler.memories.of(f.key("shop"))
	before := *memory
	f.expectIdle()
	if memory.decoded != before.decoded || reflect.ValueOf(memory.configs).Pointer() != reflect.ValueOf(before.configs).Pointer() {
		t.Error("the record was decoded, or the configs rendered, again")
	}
	f.deleteStore()
	if len(f.reconciler.memories.stores) != 0 {
		t.Error("the memory outlived its store")
	}
}
