//go:build linux

// Package growth_test measures what changes, and what does not, when a store has ten times the keys,
// the registers or the backlog. It runs real replicas under `causeway dev`, and watches them in /proc.
//
//	go test ./test/bench/growth -bench . -benchtime 1x -timeout 1h
//
// A benchmark fails if an operation fails or a replica's memory passes the limit, never for being slow.
package growth_test

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/test/devstore"
)

const (
	valueSize = 256
	callers   = 64
	mib       = 1 << 20
)

var (
	keyCounts      = sizes{1_000_000, 10_000_000}
	registerCounts = sizes{400, 4000}
	backlogs       = sizes{200_000, 2_000_000}

	replicaCount  = flag.Int("replicas", 3, "the replicas of each store, which all hold everything; BenchmarkBacklog has at least 2")
	figureTime    = flag.Duration("figure-time", 6*time.Second, "how long to measure each rate or latency")
	memoryLimit   = flag.Int("memory-limit", 256, "the MiB of anonymous memory that no replica may pass")
	registerKeys  = flag.Int("register-keys", 400_000, "BenchmarkRegisters: the keys of all registers together")
	hotKeys       = flag.Int("hot-keys", 100_000, "BenchmarkBacklog and BenchmarkOverwrites: the keys that are written again and again")
	overwriteTime = flag.Duration("overwrite-time", time.Minute, "BenchmarkOverwrites: how long to write")
)

func TestMain(m *testing.M) {
	flag.Var(&keyCounts, "keys", "BenchmarkKeys: the numbers of keys")
	flag.Var(&registerCounts, "registers", "BenchmarkRegisters: the numbers of registers")
	flag.Var(&backlogs, "backlogs", "BenchmarkBacklog: the numbers of updates that the absent holder misses")
	flag.Parse()
	switch {
	case flag.Lookup("test.bench").Value.String() == "":
		m.Run() // Only benchmarks need the binary.
	case min(*replicaCount, *memoryLimit, *registerKeys, *hotKeys) < 1 || min(*figureTime, *overwriteTime) <= 0:
		fmt.Fprintln(os.Stderr, "-replicas, -memory-limit, -register-keys, -hot-keys, -figure-time and -overwrite-time must all be more than 0")
		os.Exit(2)
	default:
		devstore.Main(m)
	}
}

// sizes is a flag with counts in ascending order.
type sizes []int

func (s *sizes) String() string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(*s), "[]"), " ", ",")
}

func (s *sizes) Set(list string) error {
	*s = nil
	for text := range strings.SplitSeq(list, ",") {
		size, err := strconv.Atoi(text)
		if err != nil || size < 1 {
			return fmt.Errorf("%q is not a count: give a list such as 1000,10000", text)
		}
		*s = append(*s, size)
	}
	slices.Sort(*s)
	*s = slices.Compact(*s)
	return nil
}

func must(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}
