package causal

import (
	"encoding/hex"
	"errors"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// spell packs a text of bits, in the order that they are read. Spaces are for the eye.
func spell(text string) []byte {
	text = strings.ReplaceAll(text, " ", "")
	data := make([]byte, (len(text)+7)/8)
	for i, bit := range text {
		data[i/8] |= byte(bit-'0') << (i % 8)
	}
	return data
}

func zeros(n int) string { return strings.Repeat("0", n) }
func ones(n int) string  { return strings.Repeat("1", n) }

// goldenChanges are peer protocol 1. The bits are the count, the growths' width, then each skip and growth.
var goldenChanges = []struct {
	tracked   int
	changes   []change
	bits, hex string
}{
	{3, []change{{1, 1}}, "1 1  11 1", "1f"},
	{4, []change{{0, 1}, {1, 3}, {3, 1}}, "011 1  1 1  1 001  01 1", "7e1a"},
	{120, []change{{5, 1}, {100, 20}}, "010 0001  110100 1000  00101111 001110", "c225e839"},
	{1, []change{{0, math.MaxUint64}}, "1 " + zeros(63) + "1  1 01 0" + ones(62), "0100000000000000ebffffffffffffff07"},
}

func TestChangesKeepTheirCode(t *testing.T) {
	for _, c := range goldenChanges {
		data := appendChanges(nil, c.changes, c.tracked)
		if !slices.Equal(data, spell(c.bits)) || hex.EncodeToString(data) != c.hex {
			t.Errorf("%v is encoded as %x, want the bits %x and the bytes %s", c.changes, data, spell(c.bits), c.hex)
		}
		if got, err := readChanges(nil, spell(c.bits), c.tracked); err != nil || !slices.Equal(got, c.changes) {
			t.Errorf("%s is read as %v, %v; want %v", c.bits, got, err, c.changes)
		}
	}
}

func TestChangesSurviveTheirCodeAndNoPartOfItPasses(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		tracked := rapid.OneOf(rapid.IntRange(1, 200), rapid.IntRange(1, 256*255)).Draw(t, "tracked")
		least := rapid.IntRange(1, min(tracked/2+1, 100)).Draw(t, "least")
		usual := rapid.Uint64Range(1, math.MaxUint64>>rapid.IntRange(0, 63).Draw(t, "shift"))
		growths := rapid.MapOfN(rapid.IntRange(0, tracked-1), usual, least, -1).Draw(t, "growths")
		maps.Copy(growths, rapid.MapOfN(rapid.IntRange(0, tracked-1), rapid.Uint64Min(1), 0, 2).Draw(t, "outliers"))
		var want []change
		for _, s := range slices.Sorted(maps.Keys(growths)) {
			want = append(want, change{slot(s), growths[s]})
		}

		data := appendChanges(nil, want, tracked)
		if got, err := readChanges(nil, data, tracked); err != nil || !slices.Equal(got, want) {
			t.Fatalf("got %v, %v; want %v", got, err, want)
		}
		if limit := 12 + 11*len(want); len(data) > limit {
			t.Fatalf("%d changes take %d bytes, want at most %d", len(want), len(data), limit)
		}
		cut := rapid.IntRange(0, len(data)-1).Draw(t, "cut")
		for _, bad := range [][]byte{data[:cut], append(data, rapid.Byte().Draw(t, "extra"))} {
			if got, err := readChanges(nil, bad, tracked); err == nil {
				t.Fatalf("%x, made from %x, is read as %v", bad, data, got)
			}
		}
	})
}

func TestMalformedChangesAreRefused(t *testing.T) {
	for name, c := range map[string]struct{ bits, cause string }{
		"nothing":                   {"", "cut short"},
		"only zeros":                {zeros(200), "cut short"},
		"fewer than counted":        {"010 1  1 1", "cut short"},
		"a count of 65 bits":        {zeros(64) + ones(80), "too large"},
		"a width of 64":             {"1 " + zeros(64) + ones(80), "too large"},
		"a growth of 2^64":          {"1 " + zeros(63) + "1  10 01" + ones(63), "too large"},
		"a growth beyond that":      {"1 " + zeros(63) + "1  10 001" + zeros(63), "too large"},
		"more than are tracked":     {"00100 1" + ones(8), "of 4 counters"},
		"a skip past the end":       {"1 1  011 1", "past the 3 counters"},
		"a change after the last":   {"010 1  001 1  1 1", "past the 3 counters"},
		"a one in the padding":      {"1 1  11 1  001", "follows"},
		"a byte after the last one": {"1 1  11 1  000" + zeros(8), "follows"},
	} {
		got, err := readChanges(nil, spell(c.bits), 3)
		if !errors.Is(err, errMalformedChanges) || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%s: got %v, %v; want an error with %q", name, got, err, c.cause)
		}
	}
}

func FuzzReadChanges(f *testing.F) {
	for _, c := range goldenChanges {
		f.Add(spell(c.bits), uint16(c.tracked))
	}
	f.Fuzz(func(t *testing.T, data []byte, counters uint16) {
		tracked := int(counters)
		changes, err := readChanges(nil, data, tracked)
		if err != nil {
			return
		}
		last := slot(-1)
		for _, c := range changes {
			if c.slot <= last || int(c.slot) >= tracked || c.growth == 0 {
				t.Fatalf("read %v for %d counters", changes, tracked)
			}
			last = c.slot
		}
		if again, err := readChanges(nil, appendChanges(nil, changes, tracked), tracked); err != nil || !slices.Equal(again, changes) {
			t.Fatalf("%v comes back as %v, %v", changes, again, err)
		}
	})
}
