//go:build linux

package peers_test

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/causeway-kv/causeway/test/bench/peers/report"
	"github.com/causeway-kv/causeway/test/devstore"
)

// lab has the stores of one run, and what has been measured on them. Each store is started and filled when
// a measure first needs it, and runs until the end.
type lab struct {
	causeway, causewayTLS func() (*causeway, error)
	etcd                  func() (*etcd, error)
	redis                 func() (*redis, error)

	dir      string
	clusters []*cluster
	rows     []report.Row
	// notes go under the table.
	notes []string
	// writes is Causeway's figure for that measure, once it has been taken.
	writes report.Sample
}

func newLab(ctx context.Context, b *testing.B) *lab {
	l := &lab{dir: b.TempDir()}
	machine, err := describeMachine(l.dir)
	if err != nil {
		b.Fatal(err)
	}
	l.note("%s.", machine)
	binary := *prebuilt
	if binary == "" {
		binary = devstore.Binary(b)
	}
	if binary, err = findTool(binary, "give -causeway the path of a causeway binary"); err != nil {
		b.Fatal(err)
	}
	l.causeway = lazily(l, "Causeway", func(c *cluster) (*causeway, error) { return startCauseway(ctx, c, binary, plain) })
	l.causewayTLS = lazily(l, "Causeway-TLS", func(c *cluster) (*causeway, error) { return startCauseway(ctx, c, binary, secured) })
	l.etcd = lazily(l, "etcd", func(c *cluster) (*etcd, error) { return startEtcd(ctx, c) })
	l.redis = lazily(l, "Redis", func(c *cluster) (*redis, error) { return startRedis(ctx, c) })
	b.Cleanup(func() {
		for _, c := range l.clusters {
			c.stop()
		}
	})
	return l
}

// store is a cluster of some kind that is ready to be measured.
type store interface{ version() string }

func lazily[S store](l *lab, name string, start func(*cluster) (S, error)) func() (S, error) {
	return sync.OnceValues(func() (S, error) {
		c := newCluster(name, filepath.Join(l.dir, name))
		s, err := start(c)
		if err != nil {
			c.stop()
			return s, fmt.Errorf("starting %s: %w", name, err)
		}
		l.clusters = append(l.clusters, c)
		l.note("%s: %s.", name, s.version())
		return s, nil
	})
}

func (l *lab) note(format string, args ...any) {
	l.notes = append(l.notes, fmt.Sprintf(format, args...))
}

// findTool gives a path that is good in any folder.
func findTool(name, remedy string) (string, error) {
	path, err := exec.LookPath(name)
	if err != nil {
		return "", fmt.Errorf("%w: %s", err, remedy)
	}
	return filepath.Abs(path)
}
