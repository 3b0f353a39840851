// Package redisbench owns the command line and the output of redis-benchmark.
package redisbench

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math"
	"net/netip"
	"strconv"
)

// Command is one of redis-benchmark's tests.
type Command string

const (
	Set Command = "SET"
	Get Command = "GET"
)

// Run is a run without pipelining. At an error reply redis-benchmark fails, and gives no rate.
type Run struct {
	Command                            Command
	Requests, Clients, Keys, ValueSize int
}

// Key is the name that redis-benchmark gives to key i.
func Key(i int) string { return fmt.Sprintf("key:%012d", i) }

// Args is the command line for a server.
func (r Run) Args(server netip.AddrPort) []string {
	return []string{
		"-h", server.Addr().String(), "-p", strconv.Itoa(int(server.Port())), "--csv", "-t", string(r.Command), "-P", "1",
		"-n", strconv.Itoa(r.Requests), "-c", strconv.Itoa(r.Clients), "-r", strconv.Itoa(r.Keys), "-d", strconv.Itoa(r.ValueSize),
	}
}

// PerSecond reads the rate from the run's standard output.
func (r Run) PerSecond(output []byte) (float64, error) {
	records, err := csv.NewReader(bytes.NewReader(output)).ReadAll()
	if err != nil || len(records) != 2 || len(records[0]) < 2 || records[0][1] != "rps" || records[1][0] != string(r.Command) {
		return 0, fmt.Errorf("redis-benchmark printed %q, want a header and one row for %s", output, r.Command)
	}
	rate, err := strconv.ParseFloat(records[1][1], 64)
	if err != nil || !(rate > 0) || math.IsInf(rate, 0) {
		return 0, fmt.Errorf("redis-benchmark gave %q as its rate for %d requests", records[1][1], r.Requests)
	}
	return rate, nil
}
