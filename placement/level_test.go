package placement

import (
	"maps"
	"reflect"
	"testing"

	"pgregory.net/rapid"
)

func fullest(l Layout, sizes map[Register]uint64) (most, mean uint64) {
	load := map[Replica]uint64{}
	for register, holders := range l.Registers {
		for _, name := range holders {
			load[name] += sizes[register]
			most, mean = max(most, load[name]), mean+sizes[register]
		}
	}
	return most, mean / uint64(max(len(l.Replicas), 1))
}

func TestLevel(t *testing.T) {
	const mib = 1 << 20
	r := Request{Replicas: inZones(4, 4, 4), Registers: demands("x", 60, 3)}
	from := mustReplan(t, r, Layout{})
	// sized gives one size to the registers of a001, another to the first of them, and a third to the rest.
	sized := func(first, same, rest uint64) map[Register]uint64 {
		sizes := map[Register]uint64{}
		for _, demand := range r.Registers {
			if sizes[demand.Name] = rest; from.Holds("a001", demand.Name) {
				sizes[demand.Name], first = first, same
			}
		}
		return sizes
	}
	for name, sizes := range map[string]map[Register]uint64{
		"no sizes":                  nil,
		"even":                      sized(mib, mib, mib),
		"just within the threshold": sized(128*mib, 128*mib, 100*mib),
		"tiny":                      sized(50_000, 50_000, 0),
		"one giant among crumbs":    sized(1000*mib, 1000, 1000),
	} {
		if got, moved := Level(r, from, sizes, 20); moved || !reflect.DeepEqual(got, from) {
			t.Errorf("%s: %d copies are made", name, copiesMade(from, got))
		}
	}
	for name, c := range map[string]struct {
		sizes  map[Register]uint64
		copies int
	}{
		"just beyond the threshold": {sized(129*mib, 129*mib, 100*mib), 6},
		"all on one team":           {sized(mib, mib, 0), 33},
		"exabytes":                  {sized(1<<57, 1<<57, 1<<56), 15},
	} {
		got, moved := Level(r, from, c.sizes, 20)
		if most, mean := fullest(got, c.sizes); !moved || most > mean+mean/10 || copiesMade(from, got) > c.copies || mostCounters(t, got) > 3 {
			t.Errorf("%s: the fullest has %d and the mean is %d, after %d copies and with %d counters",
				name, most, mean, copiesMade(from, got), mostCounters(t, got))
		}
	}

	r.Replicas = r.Replicas[1:]
	if _, moved := Level(r, from, sized(mib, mib, 0), 20); moved {
		t.Error("a layout that does not answer the request was levelled")
	}
}

func TestLevelGoesOnPastAFullestReplicaThatIsStuck(t *testing.T) {
	r := Request{Replicas: inZones(4), Registers: demands("x", 12, 1)}
	from, sizes := Layout{Replicas: []Replica{"a001", "a002", "a003", "a004"}, Registers: map[Register][]Replica{}}, map[Register]uint64{}
	for i, size := range []uint64{1000, 200, 120, 120, 120, 120, 120, 120, 120, 120, 0, 0} {
		name := r.Registers[i].Name
		from.Registers[name], sizes[name] = []Replica{from.Replicas[min(i/2, 1)+max(i-9, 0)]}, size<<20
	}
	layout, _ := Level(r, from, sizes, 20)
	delete(layout.Registers, "x0000")
	if second, _ := fullest(layout, sizes); second > 594<<20 {
		t.Errorf("about a mean of 540 MiB, the second fullest is left with %d", second>>20)
	}
}

func TestLevelImprovesAndDoesNotFlap(t *testing.T) {
	levelled := 0
	rapid.Check(t, func(t *rapid.T) {
		r, threshold := requests().Draw(t, "request"), rapid.IntRange(5, 50).Draw(t, "threshold")
		from := mustReplan(t, r, starts().Draw(t, "from"))
		sizes := map[Register]uint64{}
		for _, demand := range r.Registers {
			sizes[demand.Name] = rapid.Uint64Range(0, 1000).Draw(t, "size") << 20
		}
		layout, moved := Level(r, from, sizes, threshold)
		if moved == reflect.DeepEqual(layout, from) {
			t.Fatalf("it says %t of going from %v to %v", moved, from, layout)
		}
		if !moved {
			return
		}
		levelled++
		mustAnswer(t, r, layout)
		mustStay(t, r, layout)
		before, mean := fullest(from, sizes)
		allowance := mean * uint64(threshold) / 100
		if after, _ := fullest(layout, sizes); before <= mean+allowance || after+allowance/5 > before {
			t.Fatalf("about a mean of %d, the fullest goes from %d to %d", mean, before, after)
		}

		// A replica's load drifts by at most a twentieth of the allowance.
		drifted := maps.Clone(sizes)
		for _, demand := range r.Registers {
			drifted[demand.Name] += rapid.Uint64Range(0, allowance/20/uint64(len(sizes))).Draw(t, "drift")
		}
		for _, sizes := range []map[Register]uint64{sizes, drifted} {
			if again, moved := Level(r, layout, sizes, threshold); moved {
				t.Fatalf("%v\nis levelled again as\n%v", layout, again)
			}
		}
	})
	if levelled == 0 {
		t.Error("no store was levelled: the generator tests nothing")
	}
}
