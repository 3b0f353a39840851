package storage

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

func TestBufferIsASortedMap(t *testing.T) {
	// Names can agree for longer than a rank's lead, and end in the zeros that pad one.
	tails := rapid.Map(rapid.SliceOfN(rapid.SampledFrom([]string{"\x00", "a", "\xff", "12345678"}), 0, 3), func(parts []string) string {
		return strings.Join(parts, "")
	})
	registers := rapid.SampledFrom([]placement.Register{"r", "s"})
	rapid.Check(t, func(t *rapid.T) {
		common := tails.Draw(t, "common")
		names := rapid.Map(tails, func(tail string) string { return common + tail })
		b, model := buffer{}, map[placement.Register]map[string]Item{"r": {}, "s": {}}
		expected := map[placement.Register]int{"r": rapid.IntRange(0, 4).Draw(t, "expected")}
		clock := causal.Clock(0)

		t.Repeat(map[string]func(*rapid.T){
			"set": func(t *rapid.T) {
				clock++
				key := causal.Key{Register: registers.Draw(t, "register"), Name: names.Draw(t, "name")}
				item := Item{Version: causal.Version{Clock: clock}, Tombstone: rapid.Bool().Draw(t, "tombstone")}
				b.set(key, item, expected)
				model[key.Register][key.Name] = item
			},
			"get": func(t *rapid.T) {
				key := causal.Key{Register: registers.Draw(t, "register"), Name: names.Draw(t, "name")}
				want, present := model[key.Register][key.Name]
				if got, found := b.get(key); found != present || got.Version != want.Version || got.Tombstone != want.Tombstone {
					t.Fatalf("get(%q) = %+v, %v; want %+v", key, got, found, want)
				}
			},
			"list": func(t *rapid.T) {
				span := Span{Register: registers.Draw(t, "register"), Prefix: rapid.OneOf(rapid.Just(""), names).Draw(t, "prefix")}
				span.From = max(span.Prefix, names.Draw(t, "from"))
				limit, items := rapid.IntRange(1, 8).Draw(t, "limit"), model[span.Register]
				var want []marked
				for _, name := range slices.Sorted(maps.Keys(items)) {
					if name >= span.From && strings.HasPrefix(name, span.Prefix) && len(want)-tombstones(want) < limit {
						want = append(want, marked{name, !items[name].Tombstone})
					}
				}
				if got := b.list(span, limit); !slices.Equal(got, want) {
					t.Fatalf("list(%q, %d) = %#v, want %#v", span, limit, got, want)
				}
			},
			"": func(t *rapid.T) {
				for register, table := range b {
					want := slices.Sorted(maps.Keys(model[register]))
					if !slices.EqualFunc(table.sorted(), want, func(r rank, name string) bool {
						return r.name == name && r.Version == model[register][name].Version
					}) {
						t.Fatalf("register %q is not sorted as %q", register, want)
					}
				}
			},
		})
	})
}
