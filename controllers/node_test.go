package controllers

import (
	"context"
	"errors"
	"net"
	"os"
	"path/filepath"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/internal/names"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
)

// This file plays the parts of a cluster that an API server lacks: the built-in controllers, and a
// node whose replicas speak the admin protocol under mutual TLS with what their pods would mount.

type fakeReplica struct {
	server *grpc.Server

	mu      sync.Mutex
	secrets *identity.Secrets
	config  admin.Config
	fault   string
	links   []admin.LinkStatus
	refusal error
}

func (r *fakeReplica) with(use func(*fakeReplica)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	use(r)
}

func (r *fakeReplica) Status() (status admin.Status) {
	r.with(func(r *fakeReplica) { status = admin.Status{Config: r.config.Digest(), Fault: r.fault, Links: r.links} })
	return status
}

func (r *fakeReplica) Configure(config admin.Config) (err error) {
	r.with(func(r *fakeReplica) {
		if err = r.refusal; err == nil {
			r.config = config
		}
	})
	return err
}

func (r *fakeReplica) keys() (keys *identity.Keys) {
	r.with(func(r *fakeReplica) { keys = r.secrets.Keys })
	return keys
}

// mount reads a replica's Secret as the replica would.
func (f *fixture) mount(replica placement.Replica) *identity.Secrets {
	f.Helper()
	dir := f.TempDir()
	for name, data := range f.secret(f.names.ReplicaSecret(replica)) {
		check(f.T, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	secrets, err := identity.LoadSecrets(dir, true)
	check(f.T, err)
	return secrets
}

// remount lets every running replica see its current Secret.
func (f *fixture) remount() {
	for name, replica := range f.replicas {
		secrets := f.mount(name)
		replica.with(func(r *fakeReplica) { r.secrets = secrets })
	}
}

func (f *fixture) config(replica placement.Replica) admin.Config {
	f.Helper()
	configMap := fetch[corev1.ConfigMap](f, f.names.ReplicaConfigMap(replica))
	config, err := admin.DecodeConfig(append(configMap.BinaryData[names.ConfigKey], configMap.Data[names.ConfigKey]...))
	check(f.T, err)
	return config
}

// run binds the replica's claim and replaces its pod with a ready one from the current template.
func (f *fixture) run(name placement.Replica) {
	f.Helper()
	replica := &fakeReplica{secrets: f.mount(name), config: f.config(name)}
	operator := identity.Operator(replica.config.Store)
	replica.server = grpc.NewServer(grpc.Creds(credentials.NewTLS(identity.PeerListenerTLS(replica.keys))))
	admin.Register(replica.server, replica, func(ctx context.Context) error {
		caller, _ := peer.FromContext(ctx)
		if id, err := identity.Of(caller.AuthInfo.(credentials.TLSInfo).State.PeerCertificates[0]); err != nil || id != operator {
			return errors.New("not the operator")
		}
		return nil
	})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(f.T, err)
	go func() { _ = replica.server.Serve(listener) }()
	f.Cleanup(replica.server.Stop)
	f.replicas[name] = replica

	if exists[corev1.Pod](f, f.names.Pod(name)) {
		remove[corev1.Pod](f, f.names.Pod(name))
	}
	set := fetch[appsv1.StatefulSet](f, f.names.StatefulSet(name))
	pod := &corev1.Pod{ObjectMeta: set.Spec.Template.ObjectMeta, Spec: set.Spec.Template.Spec}
	pod.Namespace, pod.Name = set.Namespace, set.Name+"-0"
	pod.Spec.Hostname, pod.Spec.Subdomain = pod.Name, set.Spec.ServiceName
	pod.Labels[appsv1.StatefulSetRevisionLabel] = set.Name + "-0123456789"
	for i, port := range pod.Spec.Containers[0].Ports {
		if port.Name == names.Peer.Name {
			pod.Spec.Containers[0].Ports[i].ContainerPort = int32(listener.Addr().(*net.TCPAddr).Port)
		}
	}
	check(f.T, env.Client.Create(f.Context(), pod))
	editStatus(f, f.names.Claim(name), func(claim *corev1.PersistentVolumeClaim) {
		claim.Status.Phase, claim.Status.Capacity = corev1.ClaimBound, claim.Spec.Resources.Requests
	})
	f.setPod(name, corev1.PodCondition{Type: corev1.PodReady, Status: corev1.ConditionTrue},
		corev1.ContainerStatus{State: corev1.ContainerState{Running: &corev1.ContainerStateRunning{}}})
}

func (f *fixture) setPod(replica placement.Replica, condition corev1.PodCondition, container corev1.ContainerStatus) {
	f.Helper()
	editStatus(f, f.names.Pod(replica), func(pod *corev1.Pod) {
		container.Name, container.Image = names.Container, pod.Spec.Containers[0].Image
		pod.Status.PodIP, pod.Status.Conditions = "127.0.0.1", []corev1.PodCondition{condition}
		pod.Status.ContainerStatuses = []corev1.ContainerStatus{container}
	})
}

var notReady = corev1.PodCondition{Type: corev1.PodReady, Status: corev1.ConditionFalse}

func unschedulableFor(message string) corev1.PodCondition {
	return corev1.PodCondition{Type: corev1.PodScheduled, Status: corev1.ConditionFalse, Reason: corev1.PodReasonUnschedulable, Message: message}
}

func waitingFor(reason, message string) corev1.ContainerStatus {
	return corev1.ContainerStatus{State: corev1.ContainerState{Waiting: &corev1.ContainerStateWaiting{Reason: reason, Message: message}}}
}

// objects lists what the operator may have made in the namespace.
func (f *fixture) objects() []client.Object {
	var objects []client.Object
	for _, list := range []client.ObjectList{
		&appsv1.StatefulSetList{}, &corev1.ServiceList{}, &corev1.ConfigMapList{}, &corev1.SecretList{}, &corev1.PersistentVolumeClaimList{},
	} {
		check(f.T, env.Client.List(f.Context(), list, client.InNamespace(f.names.Namespace)))
		check(f.T, meta.EachListItem(list, func(item runtime.Object) error {
			objects = append(objects, item.(client.Object))
			return nil
		}))
	}
	return objects
}

// deleteStore deletes the resource, and then what the garbage collector would.
func (f *fixture) deleteStore() {
	f.Helper()
	store := fetch[v1alpha1.CausalStore](f, f.names.Name)
	check(f.T, env.Client.Delete(f.Context(), store))
	if exists[v1alpha1.CausalStore](f, f.names.Name) {
		f.Fatal("a finalizer holds the resource")
	}
	for _, child := range f.objects() {
		if metav1.IsControlledBy(child, store) {
			check(f.T, env.Client.Delete(f.Context(), child))
		}
	}
	check(f.T, env.Client.DeleteAllOf(f.Context(), &corev1.Pod{}, client.InNamespace(f.names.Namespace)))
	f.expectIdle()
}
