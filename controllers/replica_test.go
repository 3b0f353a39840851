package controllers

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"

	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/node"
)

// process is a real replica, on real files. The operator reaches it through a front that speaks the
// admin protocol under mutual TLS with what its pod would mount. The front stands in for the cluster's
// DNS, by giving the replica its peers' loopback addresses, and is where tests put in faults.
type process struct {
	node  *node.Node
	peers *sync.Map
	port  int
	stop  func()

	mu      sync.Mutex
	secrets *identity.Secrets
	// mounted is the note on the pod at the time that secrets was read.
	mounted string
	digest  admin.ConfigDigest
	// links replaces the real ones, which come and go at their own pace.
	links []admin.LinkStatus
	fault string
	// predatesTracking has it report as a release from before tracking does.
	predatesTracking bool
	// failure is the answer to every call, and refusal to a config.
	failure, refusal error
	// refused counts the configs that the replica itself has refused.
	refused int
}

func (r *process) with(use func(*process)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	use(r)
}

func (r *process) Status() admin.Status {
	status := r.node.Status()
	r.with(func(r *process) {
		status.Config, status.Links, status.Fault = r.digest, r.links, status.Fault+r.fault
		status.Report.Tracks = status.Report.Tracks && !r.predatesTracking
	})
	return status
}

func (r *process) Config() admin.Config { return r.node.Config() }

func (r *process) Configure(config admin.Config) (err error) {
	r.with(func(r *process) {
		if err = r.refusal; err != nil {
			return
		}
		if err = r.node.Configure(r.resolve(config)); err == nil {
			r.digest = config.Digest()
		} else {
			r.refused++
		}
	})
	return err
}

func (r *process) resolve(config admin.Config) admin.Config {
	config.Peers = map[placement.Replica]string{}
	for _, name := range config.Record.Running() {
		if address, running := r.peers.Load(name); running && name != config.Replica {
			config.Peers[name] = address.(string)
		}
	}
	return config
}

func (r *process) keys() (keys *identity.Keys) {
	r.with(func(r *process) { keys = r.secrets.Keys })
	return keys
}

func (r *process) authorize(ctx context.Context) (err error) {
	caller, _ := peer.FromContext(ctx)
	id, err := identity.Of(caller.AuthInfo.(credentials.TLSInfo).State.PeerCertificates[0])
	if err != nil || id != identity.Operator(r.Config().Store) {
		return errors.New("not the operator")
	}
	r.with(func(r *process) { err = r.failure })
	return err
}

// launch starts a replica with what is in its ConfigMap and Secret now.
func (f *fixture) launch(name placement.Replica, volume string) *process {
	f.Helper()
	const anywhere = "127.0.0.1:0"
	config, secretsDir := f.config(name), f.TempDir()
	r := &process{peers: f.peers, secrets: f.mount(name)}
	check(f.T, os.WriteFile(filepath.Join(secretsDir, identity.SessionKeyFile), r.secrets.SessionKey, 0o600))
	var err error
	r.node, err = node.New(node.Options{
		Config: r.resolve(config), DataDir: volume, SecretsDir: secretsDir, Insecure: true,
		Listen: node.Addresses{HTTP: anywhere, GRPC: anywhere, RESP: anywhere, Peer: anywhere, Probes: anywhere},
		Logger: slog.New(slog.NewTextHandler(f.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})).With("replica", name),
	})
	check(f.T, err)
	if r.Config().Record.Equal(config.Record) {
		r.digest = config.Digest()
	}
	listener, err := net.Listen("tcp", anywhere)
	check(f.T, err)
	r.port = listener.Addr().(*net.TCPAddr).Port
	front := grpc.NewServer(grpc.Creds(credentials.NewTLS(identity.PeerListenerTLS(r.keys))))
	admin.Register(front, r, r.authorize)

	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { _ = front.Serve(listener) })
	running.Go(func() {
		if err := r.node.Run(ctx); err != nil {
			f.Errorf("replica %s: %v", name, err)
		}
	})
	r.stop = func() {
		front.Stop()
		cancel()
		running.Wait()
	}
	f.Cleanup(r.stop)
	f.replicas[name] = r
	f.request(http.MethodGet, name, "", "") // It is answered once the replica has started.
	f.peers.Store(name, r.node.Addresses().Peer)
	for _, other := range f.replicas {
		other.with(func(r *process) { check(f.T, r.node.Configure(r.resolve(r.Config()))) })
	}
	return r
}

// halt stops a replica's process, if it has one, and tells Kubernetes nothing.
func (f *fixture) halt(name placement.Replica) {
	if r := f.replicas[name]; r != nil {
		r.stop()
		delete(f.replicas, name)
		f.peers.Delete(name)
	}
}

// request is a caller of the default group. path is a register, a slash and a key.
func (f *fixture) request(method string, replica placement.Replica, path, body string) (code int, answer string) {
	f.Helper()
	request, err := http.NewRequestWithContext(f.Context(), method, fmt.Sprintf("http://%s/v1/kv/%s", f.replicas[replica].node.Addresses().HTTP, path), strings.NewReader(body))
	check(f.T, err)
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	check(f.T, err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	check(f.T, err)
	return response.StatusCode, string(data)
}

func (f *fixture) write(replica placement.Replica, path, value string) {
	f.Helper()
	if code, answer := f.request(http.MethodPut, replica, path, value); code != http.StatusNoContent {
		f.Fatalf("writing %s at %s: %d %s", path, replica, code, answer)
	}
}

func (f *fixture) expectValue(replica placement.Replica, path, want string) {
	f.Helper()
	if code, got := f.request(http.MethodGet, replica, path, ""); code != http.StatusOK || got != want {
		f.Fatalf("reading %s at %s: %d %.200s", path, replica, code, got)
	}
}
