package resp_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/runtime/nodetest"
)

// scanPage is for keys without spaces.
func scanPage(w *wire, cursor string, options ...string) (next string, keys []string) {
	w.t.Helper()
	reply := w.do(append([]string{"SCAN", cursor}, options...)...)
	next, rest, ok := strings.Cut(strings.TrimPrefix(reply, "["), " [")
	if !ok {
		w.t.Fatalf("SCAN %s %v: %s", cursor, options, reply)
	}
	return next, strings.Fields(strings.TrimSuffix(rest, "]]"))
}

func TestScan(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: solo()})
	pool := []*wire{dial(t, store, "eu", "web"), dial(t, store, "eu", "web")}
	all := []string{"carts:1", "carts:2", "orders", "orders:*", "orders:1", "orders:1\x00", "orders:10", "orders:2", "orders:a/b", "orders:\xff"}
	pool[0].expect("MSET carts:gone v "+strings.Join(all, " v ")+" v; DEL carts:gone", "+OK", ":1")

	for pattern, want := range map[string][]string{
		"*":           all,
		"*:1":         {"carts:1", "orders:1"},
		"c*":          all[:2],
		"orders":      {"orders"},
		"orders:*":    append([]string{"orders:"}, all[3:]...),
		"orders:1*":   all[4:7],
		`orders:\*`:   {"orders:*"},
		"*:[^0-9*]*":  all[8:],
		"orders:a?b":  {"orders:a/b"},
		"orders:none": nil,
		"none*":       nil,
	} {
		for _, count := range []string{"1", "2", "3", "1000000"} {
			var got []string
			for cursor, calls := "0", 0; calls == 0 || cursor != "0"; calls++ {
				var keys []string
				cursor, keys = scanPage(pool[calls%2], cursor, "MATCH", pattern, "COUNT", count)
				got = append(got, keys...)
				if count == "1" && len(keys) > 1 {
					t.Errorf("MATCH %q COUNT 1 gave %q at once", pattern, keys)
				}
			}
			if !slices.Equal(got, want) {
				t.Errorf("MATCH %q COUNT %s gave %q, want %q", pattern, count, got, want)
			}
		}
	}
	pool[0].expect("SCAN 0 TYPE hash; SCAN 0 TYPE string MATCH carts:*", "[0 []]", "[0 [carts:1 carts:2]]")
}

func TestScanCursors(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: solo()})
	w := dial(t, store, "eu", "web")
	w.expect("MSET orders:1 v orders:2 v orders:3 v orders:4 v", "+OK")
	cursor, _ := scanPage(w, "0", "MATCH", "orders:*", "COUNT", "2")
	const rest, unknown = "[0 [orders:3 orders:4]]", "-CURSOR_EXPIRED ...scan again from 0"
	w.expect("DEL orders:1 orders:2; SCAN "+cursor+"; SCAN "+cursor+"; SCAN 18446744073709551615", ":2", rest, rest, unknown)
	dial(t, store, "eu", "audit").expect("SCAN "+cursor, unknown)

	store.Restart("eu")
	w = dial(t, store, "eu", "web")
	scanPage(w, "0", "MATCH", "orders:*", "COUNT", "1")
	w.expect("SCAN "+cursor, unknown)
}
