//go:build linux

package peers_test

import (
	"bytes"
	"context"
	"fmt"
	"net/netip"
	"os/exec"
	"time"

	"github.com/causeway-kv/causeway/test/bench/peers/redisbench"
	"github.com/causeway-kv/causeway/test/bench/peers/report"
)

// warmUpRate is the guess, in requests a second, from which redis-benchmark's warm-up is sized.
const warmUpRate = 20_000

func (l *lab) measureSet(ctx context.Context) ([]report.Row, error) {
	return l.againstRedis(ctx, redisbench.Set, 1)
}

func (l *lab) measureGet(ctx context.Context) ([]report.Row, error) {
	return l.againstRedis(ctx, redisbench.Get, 0.9)
}

// againstRedis runs one command line of redis-benchmark against a replica of Causeway and Redis's primary.
func (l *lab) againstRedis(ctx context.Context, command redisbench.Command, goal float64) ([]report.Row, error) {
	program, err := findTool("redis-benchmark", "on Debian, apt-get install redis-tools")
	if err != nil {
		return nil, err
	}
	theirs, err := l.redis()
	if err != nil {
		return nil, err
	}
	ours, err := l.causeway()
	if err != nil {
		return nil, err
	}
	run := &redisbench.Run{Command: command, Clients: callerCount, Keys: *keyCount, ValueSize: valueSize}
	var sides []side
	for _, target := range []struct {
		*cluster
		address netip.AddrPort
	}{{ours.cluster, ours.replicas[0].resp}, {theirs.cluster, theirs.primary}} {
		if err := checkFilled(ctx, target.address); err != nil {
			return nil, fmt.Errorf("%s: %w", target.name, err)
		}
		sides = append(sides, side{name: target.name, cluster: target.cluster, run: func(ctx context.Context, _ time.Duration) (float64, error) {
			rate, err := runRedisBenchmark(ctx, program, *run, target.address)
			if err == nil && command == redisbench.Set {
				err = target.endWrites(ctx)
			}
			return rate, err
		}})
	}
	missesBefore, err := theirs.misses(ctx)
	if err != nil {
		return nil, err
	}

	// redis-benchmark takes a number of requests and no duration. Both sides get the same number, which makes
	// their rounds last the duration on average.
	run.Requests = int(warmUpRate * duration.Seconds() / 4)
	var secondsEach float64
	for _, s := range sides {
		rate, err := s.measure(ctx, *duration)
		if err != nil {
			return nil, fmt.Errorf("warm-up: %w", err)
		}
		secondsEach += 1 / rate / float64(len(sides))
	}
	run.Requests = max(run.Requests, int(duration.Seconds()/secondsEach))
	samples, err := l.alternate(ctx, *rounds, *duration, sides...)
	if err != nil {
		return nil, err
	}

	// Redis has only the keys that both were checked for. If it missed none, neither did Causeway.
	misses, err := theirs.misses(ctx)
	if err != nil {
		return nil, err
	}
	if misses != missesBefore {
		return nil, fmt.Errorf("redis-benchmark read keys that were not filled: Redis's keyspace_misses went from %s to %s", missesBefore, misses)
	}
	l.note("redis-benchmark made %d requests in each round of %s.", run.Requests, command)
	return []report.Row{{
		Measure: "redis-benchmark " + string(command), Unit: report.PerSecond, Causeway: samples[0], Against: theirs.name, Other: samples[1], Goal: goal,
	}}, nil
}

func runRedisBenchmark(ctx context.Context, program string, run redisbench.Run, server netip.AddrPort) (float64, error) {
	var output, complaints bytes.Buffer
	cmd := exec.CommandContext(ctx, program, run.Args(server)...)
	cmd.Stdout, cmd.Stderr = &output, &complaints
	p, err := startProcess(cmd)
	if err != nil {
		return 0, err
	}
	<-p.exited
	if p.err != nil {
		return 0, fmt.Errorf("redis-benchmark: %w\n%s%s", p.err, &output, &complaints)
	}
	return run.PerSecond(output.Bytes())
}
