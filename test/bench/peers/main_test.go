//go:build linux

package peers_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/internal/bench"
	"github.com/causeway-kv/causeway/test/devstore"
)

// The setting, which is the same on every side.
const (
	callerCount = 64
	valueSize   = 256
	clusterSize = 3
)

var (
	rounds   = flag.Int("rounds", 3, "how many times each side is timed")
	duration = flag.Duration("duration", 3500*time.Millisecond, "the length of one side's round; warm-ups and lesser measures take a part of it")
	keyCount = flag.Int("keys", 100_000, "how many keys each store is filled with")
	extras   = flag.Bool("extras", true, "in writes and reads, also time callers on all replicas, and TLS")
	chart    = flag.String("chart", "", "the SVG `file` to draw the comparisons in; a relative path starts at this package's folder")
	prebuilt = flag.String("causeway", "", "the `binary` to measure (default: one built from this checkout)")
)

func TestMain(m *testing.M) {
	flag.Parse()
	if err := checkFlags(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(2)
	}
	if flag.Lookup("test.bench").Value.String() == "" || *prebuilt != "" {
		os.Exit(m.Run())
	}
	devstore.Main(m)
}

func checkFlags() error {
	switch {
	case *rounds < 1:
		return errors.New("-rounds must be at least 1")
	case *duration < 100*time.Millisecond:
		return errors.New("-duration must be at least 100ms")
	case *keyCount < 1 || *keyCount > bench.MaxKeys:
		return fmt.Errorf("-keys must be from 1 to %d", bench.MaxKeys)
	}
	return nil
}

// workload uses the keys that redis-benchmark does, less the "key:" that names Causeway's register.
func workload(mix bench.Mix) bench.Workload {
	return bench.Workload{Mix: mix, Distribution: bench.Uniform, Keys: *keyCount, ValueSize: valueSize, Prefix: "00"}
}
