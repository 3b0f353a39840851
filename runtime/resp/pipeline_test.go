package resp_test

import (
	"context"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

func TestPipelinedWritesShareOneLogEntry(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: solo()})
	w := dial(t, store, "eu", "")
	w.expect("SET orders:old v", "+OK")
	before := store.Node("eu").Status().Log.Last
	w.expect("SET orders:1 a; MSET carts:1 b orders:2 c; DEL orders:1 orders:old; DEL orders:1; SET orders:1 d; MGET orders:1 orders:2 orders:old",
		"+OK", "+OK", ":2", ":0", "+OK", "[d c $-1]")
	if entries := store.Node("eu").Status().Log.Last - before; entries != 1 {
		t.Errorf("the pipeline took %d log entries, want 1", entries)
	}
}

// The model takes one command at a time, so batching must not show in any reply.
func TestPipelinesAnswerAsSingleCommandsWould(t *testing.T) {
	t.Parallel()
	w := dial(t, nodetest.Start(t, nodetest.Options{Layout: solo()}), "eu", "")
	model := map[string]string{}
	key := rapid.SampledFrom([]string{"orders:1", "orders:2", "orders:3", "carts:1", "carts:2", "typo:1"})
	rapid.Check(t, func(t *rapid.T) {
		var commands, wants []string
		for i := range rapid.IntRange(1, 12).Draw(t, "commands") {
			name := rapid.SampledFrom([]string{"MSET", "MSET", "DEL", "DEL", "MGET", "INCR"}).Draw(t, "name")
			keys, value := rapid.SliceOfN(key, 1, 3).Draw(t, "keys"), fmt.Sprint("v", i)
			command := name + " " + strings.Join(keys, " ")
			if name == "MSET" {
				command = name + " " + strings.Join(keys, " "+value+" ") + " " + value
			}
			commands, wants = append(commands, command), append(wants, answer(model, name, keys, value))
		}
		w.expect(strings.Join(commands, ";"), wants...)
	})
}

func answer(model map[string]string, name string, keys []string, value string) string {
	if name == "INCR" {
		return "-ERR INCR..."
	}
	if strings.Contains(strings.Join(keys, " "), "typo") {
		return "-UNKNOWN_REGISTER..."
	}
	var values []string
	removed := 0
	for _, key := range keys {
		old, had := model[key]
		switch {
		case name == "MSET":
			model[key] = value
		case name == "DEL" && had:
			delete(model, key)
			removed++
		case !had:
			old = "$-1"
		}
		values = append(values, old)
	}
	return map[string]string{"MSET": "+OK", "DEL": fmt.Sprint(":", removed), "MGET": "[" + strings.Join(values, " ") + "]"}[name]
}

func TestPipelineLongerThanOneWrite(t *testing.T) {
	t.Parallel()
	w := dial(t, nodetest.Start(t, nodetest.Options{Layout: solo()}), "eu", "")
	w.send(strings.Repeat("SET key v\n", 3*kv.MaxKeys))
	w.replies("many writes", strings.Fields(strings.Repeat("+OK ", 3*kv.MaxKeys))...)
}

func TestHalfACommandHoldsUpNoReply(t *testing.T) {
	t.Parallel()
	w := dial(t, nodetest.Start(t, nodetest.Options{Layout: solo()}), "eu", "")
	second := encode("GET", "orders:1")
	w.send(encode("SET", "orders:1", "v") + second[:len(second)-4])
	w.replies("the whole command", "+OK")
	w.send(second[len(second)-4:])
	w.replies("the rest", "v")
}

func TestNothingRunsBetweenMultiAndExec(t *testing.T) {
	t.Parallel()
	w := dial(t, nodetest.Start(t, nodetest.Options{Layout: solo()}), "eu", "")
	const refused, skipped = "-ERR MULTI is not supported: ...coordination...", "-ERR not run...DISCARD..."
	w.expect("SET orders:before v; MULTI; SET orders:in v; DEL orders:before; EXEC; SET orders:after v", "+OK", refused, skipped, skipped, "-EXECABORT...", "+OK")
	w.expect("MULTI", refused)
	w.expect("SET orders:in v", skipped)
	w.expect("DISCARD; DISCARD; EXEC", "+OK", "-ERR DISCARD without MULTI", "-ERR EXEC without MULTI")
	w.expect("MULTI; RESET; MGET orders:before orders:in orders:after", refused, "+RESET", "[v $-1 v]")
}

func TestABatchWithAnUnknownOutcomeIsNotTriedAgain(t *testing.T) {
	t.Parallel()
	var writes atomic.Int32
	_, address := serveHooked(t, func(context.Context, kv.Call, []kv.Mutation) error {
		writes.Add(1)
		return kv.Errorf(kv.OutcomeUnknown, "lost")
	})
	dialAddress(t, address, nil).expect("SET orders:1 v; SET carts:1 v", "-OUTCOME_UNKNOWN lost", "-OUTCOME_UNKNOWN lost")
	if writes.Load() != 1 {
		t.Errorf("the store got %d writes, want 1", writes.Load())
	}
}

// The requests fit in no socket buffer, and neither do the replies.
func TestACallerMaySendAllBeforeItReads(t *testing.T) {
	t.Parallel()
	w := dial(t, nodetest.Start(t, nodetest.Options{Layout: solo()}), "eu", "")
	tcp, _ := w.Conn.(*net.TCPConn)
	check(t, tcp.SetWriteBuffer(64<<10))
	const count = 120
	value, padding := strings.Repeat("v", 256<<10), strings.Repeat("p", 64<<10)
	w.send(encode("SET", "orders:1", value) + strings.Repeat(encode("GET", "orders:1")+encode("SET", "orders:2", padding), count))
	w.replies("the first write", "+OK")
	for range count {
		w.replies("the pipeline", value, "+OK")
	}
}
