//go:build e2e

package e2e

import (
	"bytes"
	"compress/gzip"
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	corev1 "k8s.io/api/core/v1"

	"github.com/causeway-kv/causeway/placement"
)

func TestOnlyTheGroupsPasswordLetsACallerIn(t *testing.T) {
	t.Parallel()
	s := openShop(t)
	value, guess := rand.Text(), rand.Text()
	writer, reader := s.caller(t, eu, web), s.caller(t, eu, reports)
	writer.put(t, "orders/1", value, "")

	for _, attempt := range []struct{ name, user, password string }{
		{"no credentials", "", ""},
		{"no password", writer.user, ""},
		{"a wrong password", writer.user, guess},
		{"another group's password", writer.user, reader.password},
		{"an unknown group", "nobody", writer.password},
		{"the default group with no password", string(placement.DefaultGroup), ""},
	} {
		stranger := writer
		stranger.user, stranger.password = attempt.user, attempt.password
		for _, method := range []string{http.MethodGet, http.MethodPut, http.MethodDelete} {
			if got := stranger.do(t, method, "orders/1", "", ""); got.status != http.StatusUnauthorized {
				t.Errorf("%s with %s: %d %s, want 401", method, attempt.name, got.status, got.body)
			}
		}
	}
	for _, method := range []string{http.MethodPut, http.MethodDelete} {
		if got := reader.do(t, method, "orders/1", "", ""); got.status != http.StatusForbidden {
			t.Errorf("%s by the read-only group: %d %s, want 403", method, got.status, got.body)
		}
	}

	// The same holds for a pod, over gRPC and through the Service.
	pod := s.startClient(t, reports)
	if got := pod.call(t, "", "put", "orders/1", "defaced"); got.Code != "forbidden" {
		t.Errorf("put by the read-only group: %+v, want forbidden", got)
	}
	reader.expect(t, "orders/1", value, "")

	secrets := s.secrets(t)
	secrets["a stored value"], secrets["a wrong password"] = value, guess
	for place, text := range s.readableWithoutSecrets(t) {
		if text == "" {
			t.Errorf("nothing was read from %s", place)
		}
		for name, secret := range secrets {
			for _, form := range []string{secret, hex.EncodeToString([]byte(secret)), base64.RawStdEncoding.EncodeToString([]byte(secret))} {
				if strings.Contains(text, form) {
					t.Errorf("%s appears in %s", name, place)
				}
			}
		}
	}
}

// secrets returns every password, password hash and private key of the store, by where it is kept.
func (s shop) secrets(t *testing.T) map[string]string {
	t.Helper()
	secrets := map[string]string{}
	for _, secret := range get[corev1.SecretList](t, s.namespace, "secrets").Items {
		for key, data := range secret.Data {
			if strings.HasPrefix(key, "password") || strings.HasSuffix(key, ".key") {
				secrets[secret.Name+"/"+key] = string(data)
			}
			// A log would escape the line breaks of PEM. The second line of a key is the key's own.
			if lines := strings.Split(string(data), "\n"); strings.HasSuffix(lines[0], "PRIVATE KEY-----") {
				secrets["part of "+secret.Name+"/"+key] = lines[2]
			}
		}
	}
	for _, name := range []string{"shop-web-client/password", "shop-keys/session.key", "part of shop-eu-replica/tls.key"} {
		if secrets[name] == "" {
			t.Fatalf("the search for leaks does not know %s", name)
		}
	}
	return secrets
}

// readableWithoutSecrets is what someone sees who may read all but Secrets.
func (s shop) readableWithoutSecrets(t *testing.T) map[string]string {
	t.Helper()
	log, err := operatorLog()
	if err != nil {
		t.Fatal(err)
	}
	places := map[string]string{
		"the operator's log": log,
		"objects and events": s.kubectl(t, "get", "causalstores,configmaps,statefulsets,pods,services,persistentvolumeclaims,events", "--output=json"),
	}
	for _, replica := range replicas {
		places["the log of "+podOf(replica)] = s.kubectl(t, "logs", podOf(replica))
	}
	for _, configMap := range get[corev1.ConfigMapList](t, s.namespace, "configmaps").Items {
		for key, data := range configMap.BinaryData {
			places["ConfigMap "+configMap.Name+"/"+key] = inflate(t, key, data)
		}
	}
	return places
}

func inflate(t *testing.T, name string, data []byte) string {
	t.Helper()
	var reader io.Reader
	var err error
	if strings.HasSuffix(name, ".zst") {
		reader, err = zstd.NewReader(bytes.NewReader(data), zstd.WithDecoderConcurrency(1))
	} else {
		reader, err = gzip.NewReader(bytes.NewReader(data))
	}
	if err != nil {
		t.Fatal(err)
	}
	text, err := io.ReadAll(reader)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}
