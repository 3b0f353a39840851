package controllers

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/internal/names"
	"github.com/causeway-kv/causeway/internal/pki"
	"github.com/causeway-kv/causeway/placement"
)

// The keys Secret has these for the store's own authority, beside the session key, a copy of each
// password, the operator's credential and a copy of the record.
const (
	authorityCertificateKey = "authority.crt"
	authorityKeyKey         = "authority.key"
)

// keepKeys decides the content of all the store's Secrets, and saves the keys Secret. Nothing that
// it generates is handed out until that write has succeeded, and the write fails if the Secret has
// changed since it was read from the API server, so each key and password is made only once.
func (p *pass) keepKeys(ctx context.Context) error {
	b := p.blueprint
	operator := credentialIn(p.keysSecret, pki.Subject{Identity: identity.Operator(b.id)})
	for _, replica := range b.replicas {
		p.unequipped[replica] = true // until handOutSecrets finds otherwise
	}
	groups, err := findSecrets(ctx, p, b.groups, p.names.GroupSecret)
	if err != nil {
		return err
	}
	replicas, err := findSecrets(ctx, p, b.replicas, p.names.ReplicaSecret)
	if err != nil {
		return err
	}

	keys := map[string][]byte{}
	if p.keysSecret != nil {
		maps.Copy(keys, p.keysSecret.Data)
	}
	// The copy must never crowd out the keys.
	if keys[recordKey] = p.memory.encode(p.record); len(keys[recordKey]) > maxObjectData*3/4 {
		delete(keys, recordKey)
	}
	if err := p.keepSessionKey(ctx, keys, replicas); err != nil {
		return err
	}
	if !p.searching {
		forgetPasswords(keys, b.groups)
	}
	passwords := keepPasswords(keys, b.groups, groups)

	credentials := []pki.Credential{operator}
	for _, replica := range b.replicas {
		if secret, ours := replicas[replica]; ours {
			credentials = append(credentials, credentialIn(secret, b.subject(replica)))
		}
	}
	// Without an authority, everyone keeps the certificate that they have.
	if renewed, err := p.renew(ctx, keys, credentials); p.ok(err) {
		credentials = renewed
	}
	if err := put(ctx, p, p.keysSecret, b.keysSecret(keys, credentials[0]), replaceSecret); err != nil {
		return err
	}
	operator = credentials[0]

	// Clients come first: they must have a new root by the time that replicas are known to.
	for _, group := range b.groups {
		if secret, ours := groups[group]; ours && len(operator.Trusted) > 0 {
			p.secrets = append(p.secrets, secretChange{have: secret, want: b.groupSecret(group, passwords[group], operator.Trusted)})
		}
	}
	for _, credential := range credentials[1:] {
		if replica := credential.Subject.Identity.Replica; len(credential.Certificate) > 0 {
			p.secrets = append(p.secrets, secretChange{replica, replicas[replica], b.replicaSecret(credential, keys[identity.SessionKeyFile], passwords)})
		}
	}
	return nil
}

// findSecrets has nil for a Secret that does not exist, and no entry for one that is someone else's.
func findSecrets[Name ~string](ctx context.Context, p *pass, holders []Name, nameOf func(Name) string) (map[Name]*corev1.Secret, error) {
	secrets := map[Name]*corev1.Secret{}
	for _, holder := range holders {
		secret, err := find[corev1.Secret](ctx, p, nameOf(holder))
		if p.failed(err) {
			return nil, err
		}
		if err == nil {
			secrets[holder] = secret
		}
	}
	return secrets, nil
}

// keepSessionKey takes a lost key back from a replica, so that the store's tokens stay good.
func (p *pass) keepSessionKey(ctx context.Context, keys map[string][]byte, replicas map[placement.Replica]*corev1.Secret) error {
	if len(keys[identity.SessionKeyFile]) >= identity.SessionKeySize {
		return nil
	}
	// Without volumes the store is new, and any Secrets are left over from an earlier one.
	claims, err := p.claims(ctx)
	if err != nil {
		return err
	}
	for _, secret := range replicas {
		if len(claims) > 0 && secret != nil && len(secret.Data[identity.SessionKeyFile]) >= identity.SessionKeySize {
			keys[identity.SessionKeyFile] = secret.Data[identity.SessionKeyFile]
			return nil
		}
	}
	keys[identity.SessionKeyFile] = make([]byte, identity.SessionKeySize)
	_, err = rand.Read(keys[identity.SessionKeyFile])
	return err
}

// forgetPasswords makes sure that a group which is added under a name used before gets a new password.
func forgetPasswords(keys map[string][]byte, groups []placement.Group) {
	maps.DeleteFunc(keys, func(key string, _ []byte) bool {
		group, isPassword := strings.CutPrefix(key, identity.PasswordFile(""))
		return isPassword && !slices.Contains(groups, placement.Group(group))
	})
}

// keepPasswords lets a group's Secret decide its password. The copy in keys restores a lost one.
func keepPasswords(keys map[string][]byte, groups []placement.Group, secrets map[placement.Group]*corev1.Secret) map[placement.Group]string {
	passwords := map[placement.Group]string{}
	for _, group := range groups {
		key := identity.PasswordFile(group)
		if secret := secrets[group]; secret != nil && len(secret.Data[names.PasswordKey]) > 0 {
			keys[key] = secret.Data[names.PasswordKey]
		} else if len(keys[key]) == 0 {
			keys[key] = []byte(rand.Text())
		}
		passwords[group] = string(keys[key])
	}
	return passwords
}

func (p *pass) renew(ctx context.Context, keys map[string][]byte, credentials []pki.Credential) ([]pki.Credential, error) {
	now, name := p.now(), p.record.CASecret
	if name == "" {
		authority, err := p.ownAuthority(keys, now)
		if err != nil {
			return nil, err
		}
		return authority.Renew(credentials, now, p.options.TrustOverlap)
	}

	secret, err := get[corev1.Secret](ctx, p, p.live, name)
	if err != nil {
		return nil, err
	}
	if secret == nil {
		return nil, stallf(reasonAuthorityUnusable, "spec.tls.caSecretName: Secret %q does not exist: create it, or leave the field out for an authority of the store's own", name)
	}
	given := credentialIn(secret, pki.Subject{})
	authority, err := pki.ParseAuthority(given.Pair, given.Trusted, now)
	if err == nil {
		credentials, err = authority.Renew(credentials, now, p.options.TrustOverlap)
	}
	if err != nil {
		return nil, stallf(reasonAuthorityUnusable, "spec.tls.caSecretName: Secret %q: %v: mend or replace it", name, err)
	}
	delete(keys, authorityCertificateKey)
	delete(keys, authorityKeyKey)
	return credentials, nil
}

// ownAuthority makes a new one if keys has none that works. Renew then brings it in by stages.
func (p *pass) ownAuthority(keys map[string][]byte, now time.Time) (*pki.Authority, error) {
	authority, err := pki.RenewAuthority(pki.Pair{Certificate: keys[authorityCertificateKey], Key: keys[authorityKeyKey]}, now)
	if err != nil {
		if authority, err = pki.NewAuthority(p.blueprint.id, now); err != nil {
			return nil, err
		}
	}
	pair, err := authority.Pair()
	keys[authorityCertificateKey], keys[authorityKeyKey] = pair.Certificate, pair.Key
	return authority, err
}
