package storage

import (
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// Whatever is in the active buffer, the frozen buffer and the file, the three read as one map.
func TestStateIsALastWriterWinsMap(t *testing.T) {
	root := t.TempDir()
	names := rapid.Map(rapid.SliceOfN(rapid.SampledFrom([]byte{0, 'a', 0xff}), 0, 2), func(b []byte) string { return string(b) })
	keys := rapid.Custom(func(t *rapid.T) causal.Key {
		return causal.Key{Register: rapid.SampledFrom([]placement.Register{"r", "r", "r", "ra"}).Draw(t, "register"), Name: names.Draw(t, "name")}
	})
	rapid.Check(t, func(t *rapid.T) {
		dir, err := os.MkdirTemp(root, "")
		check(t, err)
		d, model := openDisk(t, dir), map[causal.Key]Item{}
		defer func() { check(t, d.Close()) }()
		var frozen *Point

		t.Repeat(map[string]func(*rapid.T){
			"commit": func(t *rapid.T) {
				var updates []causal.Update
				var lost []bool
				for _, key := range rapid.SliceOfN(keys, 1, 10).Draw(t, "keys") {
					u := causal.Update{Mutation: causal.Mutation{Key: key, Delete: rapid.Bool().Draw(t, "delete")}, Version: causal.Version{
						Clock:  causal.Clock(rapid.Uint64Range(uint64(d.clock)/2+1, uint64(d.clock)+8).Draw(t, "clock")),
						Writer: rapid.SampledFrom([]placement.Replica{"eu", "us"}).Draw(t, "writer"),
					}}
					if !u.Delete {
						u.Value = rapid.SliceOfN(rapid.Byte(), 0, 3).Draw(t, "value")
					}
					wins := u.Version.Beats(model[key].Version)
					if updates, lost = append(updates, u), append(lost, !wins); wins {
						model[key] = Item{Version: u.Version, Value: u.Value, Tombstone: u.Delete}
					}
				}
				if got := d.commit(updates...).Superseded; !slices.Equal(got, lost) {
					t.Fatalf("superseded = %v, want %v", got, lost)
				}
			},
			"checkpoint step": func(t *rapid.T) {
				if frozen == nil {
					frozen = d.State.Freeze()
					return
				}
				check(t, d.State.Flush(frozen))
				d.drop(frozen.Index)
				frozen = nil
			},
			"restart": func(t *rapid.T) {
				check(t, d.Close())
				d, frozen = openDisk(t, dir), nil
			},
			"": func(t *rapid.T) {
				span := Span{Register: "r", Prefix: rapid.SampledFrom([]string{"", "", "a", "\xff"}).Draw(t, "prefix"), From: names.Draw(t, "from")}
				var live []string
				for key, want := range model {
					got, _, err := d.State.Read([]causal.Key{key}, 100)
					if diff := cmp.Diff([]Item{want}, got, cmpopts.EquateEmpty()); err != nil || diff != "" {
						t.Fatalf("%q: %v\n%s", key, err, diff)
					}
					if want.Live() && key.Register == span.Register && key.Name >= span.From && strings.HasPrefix(key.Name, span.Prefix) {
						live = append(live, key.Name)
					}
				}
				slices.Sort(live)
				for limit := 1; limit <= len(live)+1; limit++ {
					if got, _, err := d.State.List(span, limit); err != nil || !slices.Equal(got, live[:min(limit, len(live))]) {
						t.Fatalf("List(%q, %d) = %q, %v; all are %q", span, limit, got, err, live)
					}
				}
			},
		})
	})
}

func TestReadStopsAtItsSizeLimit(t *testing.T) {
	d := openDisk(t, t.TempDir())
	defer func() { check(t, d.Close()) }()
	d.put("stored", "12345")
	d.checkpoint()
	d.put("buffered", "12345")
	for _, names := range [][2]string{{"stored", "stored"}, {"stored", "buffered"}, {"buffered", "buffered"}} {
		keys := []causal.Key{{Register: "r", Name: names[0]}, {Register: "r", Name: names[1]}}
		if _, _, err := d.State.Read(keys, 10); err != nil {
			t.Errorf("%v at the limit: %v", names, err)
		}
		if _, _, err := d.State.Read(keys, 9); !errors.Is(err, ErrTooMuch) {
			t.Errorf("%v past the limit: %v", names, err)
		}
	}
}
