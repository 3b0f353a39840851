//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/causeway-kv/causeway/placement"
)

// clientPod is an application that has nothing but its group's Secret.
type clientPod struct {
	namespace
	name string
}

const clientManifest = `
apiVersion: v1
kind: Pod
metadata: {name: %q}
spec:
  automountServiceAccountToken: false
  enableServiceLinks: false
  restartPolicy: Never
  terminationGracePeriodSeconds: 1
  securityContext:
    runAsNonRoot: true
    seccompProfile: {type: RuntimeDefault}
  containers:
    - name: client
      image: %q
      imagePullPolicy: IfNotPresent
      args: %s
      stdin: true
      env: [{name: CAUSEWAY_SECRET, value: /secret}]
      volumeMounts: [{name: secret, mountPath: /secret}]
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities: {drop: [ALL]}
  volumes:
    - name: secret
      secret: {secretName: %q}
`

func (s shop) startClient(t *testing.T, group placement.Group) clientPod {
	t.Helper()
	name := "client-" + string(group)
	// The image has no shell and no sleep, so the pod waits on a standard input that never ends.
	s.apply(t, fmt.Sprintf(clientManifest, name, *image, `[plan, "-"]`, clientName(group)))
	s.awaitPods(t, "pod/"+name)
	return clientPod{s.namespace, name}
}

// outcome is what the causeway command prints. Code is empty if it succeeded.
type outcome struct {
	Found                         bool
	Value, Session, Code, Message string
}

// call runs the causeway command in the pod. Each call is a new connection to the Service, so only
// the token ties it to the last.
func (c clientPod) call(t *testing.T, session string, args ...string) outcome {
	t.Helper()
	command := append([]string{"exec", c.name, "--", "/causeway"}, args...)
	stdout, err := c.try("", append(command, "--output=json", "--session="+session)...)
	var got outcome
	if json.Unmarshal([]byte(stdout), &got) != nil {
		t.Fatalf("causeway %v printed %q: %v", args, stdout, err)
	}
	return got
}

// mayRetry says whether the store refused for now, and changed nothing.
func (o outcome) mayRetry() bool { return o.Code == "unavailable" || o.Code == "not_caught_up" }

// put retries until a replica takes the write, and returns the session's next token.
func (c clientPod) put(t *testing.T, key, value, session string) string {
	t.Helper()
	got := c.persist(t, session, "put", key, value)
	if got.Code != "" {
		t.Fatalf("put %s: %s: %s", key, got.Code, got.Message)
	}
	return got.Session
}

// expect lets the store say "not now", but the first answer that it gives must be the value.
func (c clientPod) expect(t *testing.T, key, value, session string) string {
	t.Helper()
	got := c.persist(t, session, "get", key)
	if !got.Found || got.Value != value {
		t.Fatalf("get %s: %+v, want the session's own write %q", key, got, value)
	}
	return got.Session
}

func (c clientPod) persist(t *testing.T, session string, args ...string) outcome {
	t.Helper()
	var got outcome
	eventually(t, func() error {
		if got = c.call(t, session, args...); got.mayRetry() {
			return fmt.Errorf("causeway %v: %s", args, got.Message)
		}
		return nil
	})
	return got
}
