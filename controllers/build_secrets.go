package controllers

import (
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/internal/names"
	"github.com/causeway-kv/causeway/internal/pki"
	"github.com/causeway-kv/causeway/placement"
)

// subject names a replica by every form of every DNS name that leads to it.
func (b blueprint) subject(replica placement.Replica) pki.Subject {
	hosts := []string{b.names.PodHost(replica)}
	for _, group := range b.groupsOf(replica) {
		hosts = append(hosts, b.names.GroupHost(group))
	}
	subject := pki.Subject{Identity: identity.Identity{Store: b.id, Replica: replica}}
	for _, host := range hosts {
		inNamespace := strings.TrimSuffix(host, ".svc")
		subject.DNSNames = append(subject.DNSNames, host, inNamespace, strings.TrimSuffix(inNamespace, "."+b.names.Namespace), host+"."+b.clusterDomain)
	}
	return subject
}

// credentialIn reads what withCredential wrote. The Secret may be nil.
func credentialIn(secret *corev1.Secret, subject pki.Subject) pki.Credential {
	credential := pki.Credential{Subject: subject}
	if secret != nil {
		credential.Pair = pki.Pair{Certificate: secret.Data[identity.CertificateFile], Key: secret.Data[identity.KeyFile]}
		credential.Trusted = secret.Data[identity.AuthorityFile]
		// A time that cannot be read counts as long ago, so that it cannot hold up a change for ever.
		credential.TrustedSince, _ = time.Parse(time.RFC3339, secret.Annotations[trustAnnotation])
	}
	return credential
}

func withCredential(meta metav1.ObjectMeta, data map[string][]byte, credential pki.Credential) *corev1.Secret {
	if len(credential.Certificate) > 0 {
		meta.Annotations = map[string]string{trustAnnotation: credential.TrustedSince.UTC().Format(time.RFC3339)}
		data[identity.CertificateFile], data[identity.KeyFile], data[identity.AuthorityFile] = credential.Certificate, credential.Key, credential.Trusted
	}
	return &corev1.Secret{ObjectMeta: meta, Data: data}
}

func (b blueprint) keysSecret(keys map[string][]byte, operator pki.Credential) *corev1.Secret {
	return withCredential(lasting(b.names, b.names.KeysSecret(), storeLabels(b.names)), overlay(map[string][]byte{}, keys), operator)
}

// replicaSecret has password hashes only, and only for the replica's own groups.
func (b blueprint) replicaSecret(credential pki.Credential, sessionKey []byte, passwords map[placement.Group]string) *corev1.Secret {
	replica := credential.Subject.Identity.Replica
	data := map[string][]byte{identity.SessionKeyFile: sessionKey}
	for _, group := range b.groupsOf(replica) {
		data[identity.PasswordFile(group)] = []byte(identity.HashPassword(passwords[group]))
	}
	return withCredential(b.owned(b.names.ReplicaSecret(replica), b.replicaLabels(replica)), data, credential)
}

func (b blueprint) groupSecret(group placement.Group, password string, roots []byte) *corev1.Secret {
	data := map[string][]byte{names.UsernameKey: []byte(group), names.PasswordKey: []byte(password), names.AuthorityKey: roots}
	for key, port := range map[string]names.Port{names.HTTPKey: names.HTTP, names.GRPCKey: names.GRPC, names.RESPKey: names.RESP} {
		data[key] = []byte(address(b.names.GroupHost(group), port))
		if group == placement.DefaultGroup {
			for _, replica := range b.replicas {
				data[names.ReplicaKey(key, replica)] = []byte(address(b.names.PodHost(replica), port))
			}
		}
	}
	return &corev1.Secret{ObjectMeta: b.owned(b.names.GroupSecret(group), b.groupLabels(group)), Data: data}
}
