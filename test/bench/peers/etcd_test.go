//go:build linux

package peers_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/causeway-kv/causeway/internal/bench"
)

const (
	etcdTool = "etcd-optimized"
	// etcdTxnLimit is the most operations that etcd takes in a transaction.
	etcdTxnLimit = 128
	// etcdCommitEvery is how often etcd commits to its database what it has applied.
	etcdCommitEvery = 100 * time.Millisecond
)

// etcd has the default settings, but for fewer log lines and a larger quota: it never compacts.
type etcd struct {
	*cluster
	release string
	// each has a client for each member, and all deals its calls out to them in turn.
	each []etcdClient
	all  etcdClient
}

func startEtcd(ctx context.Context, c *cluster) (*etcd, error) {
	program, err := findTool(etcdTool, "use `make bench`, or add the folder that `hack/tools/build.sh "+etcdTool+"` prints to PATH")
	if err != nil {
		return nil, err
	}
	free, err := c.freeAddresses(2 * clusterSize)
	if err != nil {
		return nil, err
	}
	var clientURLs, peerURLs, initial []string
	for i := range clusterSize {
		clientURLs, peerURLs = append(clientURLs, "http://"+free[2*i].String()), append(peerURLs, "http://"+free[2*i+1].String())
		initial = append(initial, fmt.Sprintf("m%d=%s", i, peerURLs[i]))
	}
	e := &etcd{cluster: c}
	c.deferral = etcdCommitEvery
	for i := range clusterSize {
		err := c.launch(program, "--name", fmt.Sprint("m", i), "--data-dir", "data", "--initial-cluster", strings.Join(initial, ","),
			"--listen-client-urls", clientURLs[i], "--advertise-client-urls", clientURLs[i],
			"--listen-peer-urls", peerURLs[i], "--initial-advertise-peer-urls", peerURLs[i],
			"--log-level", "error", "--quota-backend-bytes", fmt.Sprint(int64(8<<30)))
		if err != nil {
			return nil, err
		}
		one, err := e.dial(clientURLs[i])
		if err != nil {
			return nil, err
		}
		e.each, c.members = append(e.each, one), append(c.members, one)
	}
	if e.all, err = e.dial(clientURLs...); err != nil {
		return nil, err
	}
	c.writers = []member{e.all}
	if err := c.awaitReplication(ctx); err != nil {
		return nil, err
	}
	status, err := e.all.client.Status(ctx, clientURLs[0])
	if err != nil {
		return nil, err
	}
	e.release = status.Version
	if err := e.fill(ctx); err != nil {
		return nil, err
	}
	return e, c.awaitReplication(ctx)
}

func (e *etcd) dial(endpoints ...string) (etcdClient, error) {
	client, err := clientv3.New(clientv3.Config{Endpoints: endpoints, Logger: zap.NewNop()})
	if err == nil {
		e.clients = append(e.clients, client)
	}
	return etcdClient{client}, err
}

// fill uses transactions, because single writes would take longer than any measure.
func (e *etcd) fill(ctx context.Context) error {
	w, value := workload(bench.Writes), make([]byte, valueSize)
	for first := 0; first < w.Keys; first += etcdTxnLimit {
		var puts []clientv3.Op
		for i := first; i < min(first+etcdTxnLimit, w.Keys); i++ {
			_, _ = rand.Read(value)
			puts = append(puts, clientv3.OpPut(w.Key(i), string(value)))
		}
		ctx, cancel := context.WithTimeout(ctx, patience)
		_, err := e.all.client.Txn(ctx).Then(puts...).Commit()
		cancel()
		if err != nil {
			return err
		}
	}
	return nil
}

func (e *etcd) version() string { return e.release }

func (e *etcd) leader(ctx context.Context) (etcdClient, error) {
	for _, one := range e.each {
		status, err := one.client.Status(ctx, one.client.Endpoints()[0])
		if err != nil {
			return etcdClient{}, err
		}
		if status.Leader == status.Header.MemberId {
			return one, nil
		}
	}
	return etcdClient{}, errors.New("etcd has no leader")
}

// arrangements are the two ways to give etcd a load through one client.
func (e *etcd) arrangements(l load) []side {
	through := func(name string, client etcdClient) side {
		return l.side(name, e.cluster, slices.Repeat([]bench.Caller{client}, l.callers))
	}
	leaderOnly := side{name: "etcd, leader only", cluster: e.cluster, run: func(ctx context.Context, d time.Duration) (float64, error) {
		// An election may have moved it since the last round.
		leader, err := e.leader(ctx)
		if err != nil {
			return 0, err
		}
		return through("", leader).run(ctx, d)
	}}
	return []side{leaderOnly, through("etcd, all members", e.all)}
}

// etcdClient is a member and a bench.Caller. Its reads are serializable: a member answers from its own copy.
type etcdClient struct{ client *clientv3.Client }

func (c etcdClient) Put(ctx context.Context, key string, value []byte) error {
	return c.put(ctx, key, value)
}

func (c etcdClient) Get(ctx context.Context, key string) error {
	_, err := c.get(ctx, key)
	return err
}

func (c etcdClient) put(ctx context.Context, key string, value []byte) error {
	_, err := c.client.Put(ctx, key, string(value))
	return err
}

func (c etcdClient) get(ctx context.Context, key string) ([]byte, error) {
	response, err := c.client.Get(ctx, key, clientv3.WithSerializable())
	if err != nil || len(response.Kvs) == 0 {
		return nil, err
	}
	return response.Kvs[0].Value, nil
}
