//go:build linux

package peers_test

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"debug/buildinfo"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/internal/bench"
	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/internal/pki"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/runtime/admin"
)

const (
	storeID admin.StoreID = "bench"
	// register is the one that redis-benchmark's keys name.
	register placement.Register = "key"
	// group has every replica, so its sessions carry all that they need to move.
	group placement.Group = "bench"

	serverName = "localhost"

	// checkpointEvery is how long a replica may keep writes in its buffer: see replica.Tuning.
	checkpointEvery = 5 * time.Second
)

type security bool

const (
	plain   security = false
	secured security = true
)

// causeway is `causeway replica` processes that all hold one register. A store that never changes needs no
// manager.
type causeway struct {
	*cluster
	build    *buildinfo.BuildInfo
	replicas []causewayReplica
}

type causewayReplica struct {
	name                           placement.Replica
	http, grpc, resp, peer, probes netip.AddrPort
	// config, and so client, have only this replica's address.
	config client.Config
	client *client.Client
}

func startCauseway(ctx context.Context, c *cluster, binary string, mode security) (*causeway, error) {
	build, err := buildinfo.ReadFile(binary)
	if err != nil {
		return nil, err
	}
	s := &causeway{cluster: c, build: build}
	c.deferral = checkpointEvery
	for i := range clusterSize {
		s.replicas = append(s.replicas, causewayReplica{name: placement.Replica(rune('a' + i))})
	}
	if err := s.chooseAddresses(); err != nil {
		return nil, err
	}
	if err := errors.Join(s.writeSecrets(mode), s.writeConfigs()); err != nil {
		return nil, err
	}
	for i := range s.replicas {
		r := &s.replicas[i]
		err := c.launch(binary, "replica", "--config", "config", "--data", "data", "--secrets", "secrets", fmt.Sprint("--insecure=", mode == plain),
			"--http", r.http.String(), "--grpc", r.grpc.String(), "--resp", r.resp.String(), "--peer", r.peer.String(), "--probes", r.probes.String())
		if err != nil {
			return nil, err
		}
		if r.client, err = client.New(r.config); err != nil {
			return nil, err
		}
		c.clients, c.members = append(c.clients, r.client), append(c.members, r)
	}
	c.writers = c.members
	if err := c.awaitReplication(ctx); err != nil {
		return nil, err
	}
	if err := bench.Fill(ctx, workload(bench.Writes), s.callers(4*callerCount, 1)); err != nil {
		return nil, err
	}
	return s, c.awaitReplication(ctx)
}

func (s *causeway) chooseAddresses() error {
	const listeners = 5
	free, err := s.freeAddresses(listeners * len(s.replicas))
	if err != nil {
		return err
	}
	for i := range s.replicas {
		r, own := &s.replicas[i], free[listeners*i:]
		r.http, r.grpc, r.resp, r.peer, r.probes = own[0], own[1], own[2], own[3], own[4]
		r.config = client.Config{Addresses: []string{r.grpc.String()}, Group: group}
	}
	return nil
}

// writeSecrets gives each replica what the operator would, and its client what matches.
func (s *causeway) writeSecrets(mode security) error {
	authority, err := pki.NewAuthority(storeID, time.Now())
	if err != nil {
		return err
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(authority.Root())
	sessionKey, password := rand.Text()+rand.Text(), rand.Text()
	for i := range s.replicas {
		r := &s.replicas[i]
		files := map[string][]byte{identity.SessionKeyFile: []byte(sessionKey)}
		if mode == secured {
			pair, err := authority.Issue(pki.Subject{Identity: identity.Identity{Store: storeID, Replica: r.name}, DNSNames: []string{serverName}}, time.Now())
			if err != nil {
				return err
			}
			files[identity.CertificateFile], files[identity.KeyFile], files[identity.AuthorityFile] = pair.Certificate, pair.Key, authority.Root()
			files[identity.PasswordFile(group)] = []byte(identity.HashPassword(password))
			r.config.TLS, r.config.Password = &tls.Config{RootCAs: roots, ServerName: serverName}, password
		}
		dir := filepath.Join(s.memberDir(i), "secrets")
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return err
		}
		for name, data := range files {
			if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *causeway) writeConfigs() error {
	var names []placement.Replica
	var sites []placement.Site
	for _, r := range s.replicas {
		names, sites = append(names, r.name), append(sites, placement.Site{Name: r.name})
	}
	record, err := rebalance.First(rebalance.Wish{Request: placement.Request{
		Replicas:  sites,
		Registers: []placement.Demand{{Name: register, Replicas: names}},
		Groups:    map[placement.Group][]placement.Replica{group: names},
	}}, time.Now())
	if err != nil {
		return err
	}
	plans, err := admin.ComputePlans(record, nil)
	if err != nil {
		return err
	}
	for i, r := range s.replicas {
		config := admin.NewConfig(storeID, record, plans, r.name)
		for _, peer := range s.replicas {
			if peer.name != r.name {
				config.Peers[peer.name] = peer.peer.String()
			}
		}
		data, _ := config.Encode()
		if err := os.WriteFile(filepath.Join(s.memberDir(i), "config"), data, 0o600); err != nil {
			return err
		}
	}
	return nil
}

func (s *causeway) version() string {
	return s.build.Main.Version + ", built with " + s.build.GoVersion
}

// callers gives each a session of its own, and deals them out to the first so many replicas.
func (s *causeway) callers(count, replicas int) []bench.Caller {
	callers := make([]bench.Caller, count)
	for i := range callers {
		callers[i] = bench.SessionCaller(s.replicas[i%replicas].client.NewSession(), register)
	}
	return callers
}

func (s *causeway) side(name string, l load, replicas int) side {
	return l.side(name, s.cluster, s.callers(l.callers, replicas))
}

func (r *causewayReplica) put(ctx context.Context, key string, value []byte) error {
	return r.client.NewSession().Put(ctx, register, key, value)
}

func (r *causewayReplica) get(ctx context.Context, key string) ([]byte, error) {
	value, err := r.client.NewSession().Get(ctx, register, key)
	if errors.Is(err, client.ErrNotFound) {
		return nil, nil
	}
	return value, err
}
