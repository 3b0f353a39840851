package controllers

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/internal/identity"
)

func (f *fixture) secrets() map[string]*corev1.Secret {
	secrets := map[string]*corev1.Secret{}
	for _, object := range f.objects() {
		if secret, ok := object.(*corev1.Secret); ok {
			secrets[secret.Name] = secret
		}
	}
	return secrets
}

func (f *fixture) setPassword(password string) {
	edit(f, "shop-web-client", func(secret *corev1.Secret) { secret.Data["password"] = []byte(password) })
}

func TestChangedPasswordReachesTheReplicas(t *testing.T) {
	f := serving(t)
	f.setPassword("chosen by the user")
	f.expectWrites("PUT secrets/shop-keys", "PUT secrets/shop-eu-replica", "PUT secrets/shop-us-replica")
	if !f.mount("us").Passwords["web"].Matches("chosen by the user") {
		t.Error("the replica does not take the new password")
	}

	f.setPassword("")
	f.expectWrites("PUT secrets/shop-web-client")
	remove[corev1.Secret](f, "shop-web-client")
	f.expectWrites("POST secrets")
	if got := string(f.secret("shop-web-client")["password"]); got != "chosen by the user" {
		t.Errorf("the password came back as %q", got)
	}
}

func TestStaleCacheRegeneratesNothing(t *testing.T) {
	f := serving(t)
	fresh := f.reconciler.client.(cacheStandIn)
	f.reconciler.client = cacheStandIn{Client: fresh.Client, stale: map[string]*corev1.Secret{}}
	f.expectIdle()

	// The cache misses a renewal and then a new password.
	stale := f.secrets()
	f.reconciler.client = fresh
	f.skew = 300 * day
	f.reconcile()
	f.setPassword("new")
	before := f.secrets()
	f.reconciler.client = cacheStandIn{Client: fresh.Client, stale: stale}
	f.reconcile()
	if !reflect.DeepEqual(f.secrets(), before) {
		t.Error("a Secret was overwritten from an old copy")
	}
}

func TestSecretsStayInSecrets(t *testing.T) {
	f := serving(t)
	// A private key where the certificate should be gives the status its chance to quote one.
	key := f.secret("shop-keys")[authorityKeyKey]
	f.setAuthority(map[string][]byte{identity.CertificateFile: key, identity.KeyFile: key})
	f.reconcile()
	f.expect("Stalled", reasonAuthorityUnusable)

	public := []any{fetch[v1alpha1.CausalStore](f, "shop"), f.takeEvents()}
	for _, object := range f.objects() {
		if secret, ok := object.(*corev1.Secret); ok {
			public = append(public, secret.ObjectMeta)
		} else {
			public = append(public, object)
		}
	}
	text, err := json.Marshal(append(public, f.record()))
	check(t, err)
	for name, secret := range f.secrets() {
		for key, value := range secret.Data {
			if lines := bytes.Split(value, []byte("\n")); bytes.HasPrefix(value, []byte("-----")) {
				value = lines[2]
			}
			private := strings.HasPrefix(key, "password") || strings.HasSuffix(key, ".key")
			if private && (bytes.Contains(text, value) || bytes.Contains(text, base64.StdEncoding.AppendEncode(nil, value))) {
				t.Errorf("%s of %s can be read outside a Secret", key, name)
			}
		}
	}
}
