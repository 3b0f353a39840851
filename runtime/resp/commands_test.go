package resp_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

func TestCommands(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: solo()})
	for name, script := range map[string][][2]string{
		"strings": {
			{"GET orders:1", "$-1"},
			{"sEt orders:1 a", "+OK"},
			{"GET orders:1", "a"},
			{"MSET orders:2 b carts:2 c", "+OK"},
			{"MGET orders:1 orders:none carts:2", "[a $-1 c]"},
			{"EXISTS orders:1 orders:1 orders:none", ":2"},
			{"TYPE orders:1", "+string"},
			{"DEL orders:1 orders:1 orders:none carts:2", ":2"},
			{"TYPE orders:1", "+none"},
			{"SET orders:2 d KEEPTTL", "+OK"},
			{"UNLINK orders:2", ":1"},
		},
		"only the first colon divides": {
			{"SET carts whole", "+OK"},
			{"SET carts:a:b deep", "+OK"},
			{"MGET carts: carts carts:a:b carts:a", "[whole whole deep $-1]"},
			{"GET typo:1", `-UNKNOWN_REGISTER ..."typo"...`},
			{"SET typo 1", `-UNKNOWN_REGISTER ..."typo"...`},
		},
		"refusals give the reason and change nothing": {
			{"INCR key:r", "-ERR INCR is not supported: ...coordination..."},
			{"SETNX key:r 1", "-ERR SETNX ...coordination..."},
			{"SET key:r 1 NX", "-ERR SET NX ...coordination..."},
			{"SET key:r 1 xx", "-ERR SET XX ...coordination..."},
			{"SET key:r 1 KEEPTTL GET", "-ERR SET GET ...coordination..."},
			{"SET key:r 1 EX 10", "-ERR SET EX ...do not expire..."},
			{"SETEX key:r 10 1", "-ERR SETEX ...do not expire..."},
			{"SET key:r 1 2", "-ERR syntax error..."},
			{"WATCH key:r", "-ERR WATCH ...transaction..."},
			{"HSET key:r f 1", "-ERR HSET ...string values..."},
			{"KEYS *", "-ERR KEYS ...SCAN"},
			{"FROB key:r", `-ERR unknown command "frob"...`},
			{"SET key:r", "-ERR wrong number of arguments for 'set' command"},
			{"MSET key:r 1 key:s", "-ERR wrong number of arguments for 'mset' command"},
			{"GET key:r key:r", "-ERR wrong number of arguments for 'get' command"},
			{"MSET key:r 1 typo:s 2", "-UNKNOWN_REGISTER..."},
			{"EXISTS key:r", ":0"},
		},
		"connection": {
			{"PING", "+PONG"},
			{"PING hi", "hi"},
			{"PING hi there", "-ERR wrong number..."},
			{"ECHO hi", "hi"},
			{"SELECT 0", "+OK"},
			{"SELECT 1", "-ERR DB index is out of range..."},
			{"CLIENT SETINFO LIB-NAME test", "+OK"},
			{"CLIENT GETNAME", "$-1"},
			{"CLIENT SETNAME café", "-ERR ...ASCII..."},
			{"CLIENT SETNAME me", "+OK"},
			{"CLIENT GETNAME", "me"},
			{"CLIENT TRACKING ON", `-ERR unknown subcommand "tracking"...`},
			{"CONFIG GET append* APPENDONLY", "[appendfsync always appendonly yes]"},
			{"CONFIG GET nothing", "[]"},
			{"CONFIG SET save 1", "-ERR only CONFIG GET..."},
			{"INFO", "# Server\r\nredis_version:7...replica:eu...loading:0..."},
			{"INFO cluster", "# Cluster\r\ncluster_enabled:0\r\n"},
			{"COMMAND INFO mset incr", "[[mset :-3 [+write] :1 :-1 :2 [] [] [] []] $-1]"},
			{"COMMAND LIST", "[auth client ... wait]"},
		},
		"protocol versions": {
			{"HELLO", "[server causeway version 7.0.0 proto :2 id ... mode standalone role master modules []]"},
			{"HELLO 4", "-NOPROTO..."},
			{"HELLO 3 AUTH web", "-ERR syntax error..."},
			{"HELLO 3 AUTH nobody x SETNAME me", "-WRONGPASS ...no client group..."},
			{"GET orders:none", "$-1"},
			{"HELLO 3 AUTH web x SETNAME me", "{server causeway version 7.0.0 proto :3 ...}"},
			{"MGET orders:none", "[_]"},
			{"CONFIG GET save", "{save }"},
			{"SESSION TIMEOUT 250", "+OK"},
			{"SESSION TIMEOUT", ":250"},
			{"RESET", "+RESET"},
			{"CLIENT GETNAME", "$-1"},
			{"SESSION TIMEOUT", ":5000"},
		},
		"bad numbers": {
			{"SESSION TIMEOUT -1", "-ERR ...0 to 300000"},
			{"SESSION TIMEOUT 300001", "-ERR ...0 to 300000"},
			{"SESSION FORGET", "-ERR syntax error..."},
			{"WAIT x 0", "-ERR ...whole number..."},
			{"WAIT 1 -1", "-ERR ...whole number..."},
			{"SCAN -1", "-ERR invalid cursor"},
			{"SCAN 0 COUNT 0", "-ERR ...positive..."},
			{"SCAN 0 MATCH", "-ERR syntax error..."},
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := dial(t, store, "eu", "")
			for _, step := range script {
				w.expect(step[0], step[1])
			}
		})
	}
}

func TestAnyBytesRoundTrip(t *testing.T) {
	t.Parallel()
	w := dial(t, nodetest.Start(t, nodetest.Options{Layout: solo()}), "eu", "")
	var all []byte
	for b := range 256 {
		all = append(all, byte(b))
	}
	for _, text := range []string{string(all), "", "\r\n", "a/../%2F"} {
		w.send(encode("SET", "orders:"+text, text) + encode("GET", "orders:"+text) + encode("EXISTS", "orders:"+text))
		w.replies(text, "+OK", text, ":1")
	}
	w.send("\r\n  set \"orders:\\x00\\n b\" 'it\\'s'\nGET orders:\"\\x00\\n b\"\r\n")
	w.replies("inline", "+OK", "it's")
	w.send(encode("GET", "orders:\x00\n b") + encode("x\r\n+OK") + encode("PING"))
	w.replies("a line break in an error", "it's", "-ERR unknown command...", "+PONG")
}

func TestLimits(t *testing.T) {
	t.Parallel()
	w := dial(t, nodetest.Start(t, nodetest.Options{Layout: solo()}), "eu", "")
	value, key := strings.Repeat("v", kv.MaxValueSize), "orders:"+strings.Repeat("k", kv.MaxKeySize)
	w.send(encode("SET", key, value) + encode("SET", key+"k", "v") + encode("GET", key+"k") + encode("GET", key))
	w.replies("the largest key and value", "+OK", "-TOO_LARGE ...key...", "-TOO_LARGE ...key...", value)

	// The refusal comes before the value does, and the connection outlives it.
	w.send(fmt.Sprintf("*3\r\n$3\r\nSET\r\n$10\r\norders:big\r\n$%d\r\n", kv.MaxValueSize+1))
	w.replies("an announced size", "-TOO_LARGE ...1048577 bytes...1048576")
	w.send(value + "v\r\n")
	w.expect("EXISTS orders:big", ":0")

	keys := strings.Fields(strings.Repeat("orders:n ", kv.MaxKeys))
	w.send(encode(append([]string{"EXISTS"}, keys...)...) + encode(append([]string{"EXISTS", "orders:n"}, keys...)...) +
		encode(append(append([]string{"MSET", "orders:n", "v"}, keys...), keys...)...) + encode("PING"))
	w.replies("the most keys", ":0", "-TOO_LARGE...", "-TOO_LARGE...", "+PONG")

	// Together these are more than one write takes or one read returns.
	var sets string
	var large, mset []string
	for i := range kv.MaxBatchSize/kv.MaxValueSize + 1 {
		large = append(large, fmt.Sprint("orders:large", i))
		sets, mset = sets+encode("SET", large[i], value), append(mset, large[i], value)
	}
	w.send(encode(append([]string{"MSET"}, mset...)...) + sets)
	w.replies("large values", append([]string{"-TOO_LARGE ...split it"}, strings.Fields(strings.Repeat("+OK ", len(large)))...)...)
	all, count := strings.Join(large, " "), fmt.Sprint(":", len(large))
	w.expect("MGET "+all+"; EXISTS "+all+"; DEL "+all, "-TOO_LARGE ...fewer keys...", count, count)
}

func TestInputThatEndsAConnection(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: solo()})
	for input, want := range map[string]string{
		"QUIT\r\n":                       "+OK",
		"*1\r\n:1\r\n":                   "-ERR Protocol error...",
		"*1\r\n$2\r\nPING\r\n":           "-ERR Protocol error...",
		"*1\r\n$-1\r\n":                  "-ERR Protocol error...",
		"*99999999999999999999\r\n":      "-ERR Protocol error...",
		"SET orders:late \"open\r\n":     "-ERR Protocol error...quote...",
		strings.Repeat("x", 20<<10):      "-ERR Protocol error...longer...",
		"POST / HTTP/1.1\r\nHost: x\r\n": "-ERR ...not HTTP",
	} {
		w := dial(t, store, "eu", "")
		w.send(encode("SET", "orders:early", "v") + input + encode("SET", "orders:late", "v"))
		w.replies(input, "+OK", want)
		w.expectClosed()
	}
	dial(t, store, "eu", "").expect("MGET orders:early orders:late", "[v $-1]")
}
