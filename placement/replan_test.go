package placement

import (
	"fmt"
	"maps"
	"slices"
	"testing"
)

// inZones gives each zone, named from "a", that many replicas, named as in "a001".
func inZones(sizes ...int) []Site {
	var sites []Site
	for i, size := range sizes {
		zone := string(rune('a' + i))
		for n := range size {
			sites = append(sites, Site{Name: Replica(fmt.Sprintf("%s%03d", zone, n+1)), Zone: Zone(zone)})
		}
	}
	return sites
}

func demands(prefix string, registers, copies int) []Demand {
	var all []Demand
	for i := range registers {
		all = append(all, Demand{Name: Register(fmt.Sprintf("%s%04d", prefix, i)), Copies: copies})
	}
	return all
}

func mustReplan(t failer, r Request, from Layout) Layout {
	t.Helper()
	layout, err := Replan(r, from)
	if err != nil {
		t.Fatalf("Replan: %v", err)
	}
	return layout
}

func loadRange(l Layout) (least, most int) {
	load := map[Replica]int{}
	for _, replica := range l.Replicas {
		load[replica] = 0
	}
	for _, holders := range l.Registers {
		for _, replica := range holders {
			load[replica]++
		}
	}
	loads := slices.Sorted(maps.Values(load))
	return loads[0], loads[len(loads)-1]
}

// copiesMade counts the new copies of the registers that from has.
func copiesMade(from, to Layout) (made int) {
	for register := range from.Registers {
		for _, replica := range to.Registers[register] {
			if !from.Holds(replica, register) {
				made++
			}
		}
	}
	return made
}

func mostCounters(t failer, l Layout) (most int) {
	t.Helper()
	for _, graph := range mustCompute(t, l, defaultBudget).Graphs {
		most = max(most, graph.Counters)
	}
	return most
}

func dropping(sites []Site, names ...Replica) []Site {
	return slices.DeleteFunc(sites, func(site Site) bool { return slices.Contains(names, site.Name) })
}

// TestFigures holds the planner to the table in docs/placement.md, and prints that table with -v.
// Each row starts from 60 registers of 3 copies on 12 replicas in 3 zones, unless it says otherwise.
func TestFigures(t *testing.T) {
	sixty := func(copies int, sites []Site) Request {
		return Request{Replicas: sites, Registers: demands("x", 60, copies)}
	}
	start := sixty(3, inZones(4, 4, 4))
	for _, c := range []struct {
		name  string
		steps []Request
		// fewest is the number of copies that the last step needs for loads as even as they can be.
		fewest, least, most, counters int
	}{
		{"a new store", []Request{start}, 0, 15, 15, 3},
		{"a replica more in each zone", []Request{start, sixty(3, inZones(5, 5, 5))}, 36, 12, 12, 3},
		{"and the same three removed", []Request{start, sixty(3, inZones(5, 5, 5)), start}, 36, 15, 15, 3},
		{"one replica more", []Request{start, sixty(3, inZones(5, 4, 4))}, 12, 12, 15, 20},
		{"the third of three added singly", []Request{start, sixty(3, inZones(5, 4, 4)), sixty(3, inZones(5, 5, 4)), sixty(3, inZones(5, 5, 5))}, 12, 12, 12, 3},
		{"one replica fewer", []Request{start, sixty(3, inZones(3, 4, 4))}, 15, 15, 20, 11},
		{"one replica replaced", []Request{start, sixty(3, dropping(inZones(5, 4, 4), "a002"))}, 15, 15, 15, 3},
		{"a fourth zone of four", []Request{start, sixty(3, inZones(4, 4, 4, 4))}, 44, 11, 12, 12},
		{"2 copies", []Request{start, sixty(2, inZones(4, 4, 4))}, 0, 10, 10, 6},
		{"4 copies", []Request{start, sixty(4, inZones(4, 4, 4))}, 60, 20, 20, 60},
	} {
		var from, layout Layout
		for _, r := range c.steps {
			from, layout = layout, mustReplan(t, r, layout)
		}
		least, most := loadRange(layout)
		made, counters := copiesMade(from, layout), mostCounters(t, layout)
		t.Logf("| %s | %d | %d | %d to %d | %d |", c.name, made, c.fewest, least, most, counters)
		if made > c.fewest || least < c.least || most > c.most || counters > c.counters {
			t.Errorf("%s: want at most %d copies, loads of %d to %d and at most %d counters", c.name, c.fewest, c.least, c.most, c.counters)
		}
	}
}

func TestANewStoreIsBalancedWithSmallTimestamps(t *testing.T) {
	for _, c := range []struct {
		name                  string
		sites                 []Site
		registers             []Demand
		least, most, counters int
	}{
		{"more zones than copies", inZones(3, 3, 3, 3), demands("x", 60, 3), 15, 15, 3},
		{"fewer zones than copies", inZones(6, 6), demands("x", 60, 3), 15, 15, 3},
		{"one replica left over", inZones(10), demands("x", 60, 3), 17, 19, 12},
		{"zones of unequal size", inZones(6, 3, 3), demands("x", 60, 3), 10, 20, 8},
		{"two and three copies", inZones(4, 4, 4), slices.Concat(demands("x", 60, 3), demands("y", 60, 2)), 23, 27, 12},
		{"teams must overlap", inZones(1, 1, 1), demands("x", 30, 2), 20, 20, 6},
		{"fewer copies than replicas", inZones(2, 2, 2), demands("x", 2, 2), 0, 1, 2},
		{"the largest", inZones(64, 64, 64, 64), demands("x", 4096, 3), 44, 52, 24},
	} {
		layout := mustReplan(t, Request{Replicas: c.sites, Registers: c.registers}, Layout{})
		if least, most := loadRange(layout); least < c.least || most > c.most {
			t.Errorf("%s: replicas hold %d to %d registers, want %d to %d", c.name, least, most, c.least, c.most)
		}
		if counters := mostCounters(t, layout); counters > c.counters {
			t.Errorf("%s: a replica has %d counters, want at most %d", c.name, counters, c.counters)
		}
	}
}

func TestScalingOutRestoresBalanceWithFewCopies(t *testing.T) {
	for shape := range 5 * 6 * 3 * 3 {
		zones, size, added, copies := 1+shape%5, 3+shape/5%6, 1+shape/30%3, 1+shape/90
		registers := demands("x", 26*zones*(size+added)/copies, copies)
		from := mustReplan(t, Request{Replicas: inZones(slices.Repeat([]int{size}, zones)...), Registers: registers}, Layout{})
		layout := mustReplan(t, Request{Replicas: inZones(slices.Repeat([]int{size + added}, zones)...), Registers: registers}, from)

		name, total := fmt.Sprintf("%d copies in %d zones of %d+%d", copies, zones, size, added), len(registers)*copies
		for _, l := range []Layout{from, layout} {
			if least, most := loadRange(l); 100*least*len(l.Replicas) < 85*total || 100*most*len(l.Replicas) > 115*total {
				t.Errorf("%s: %d replicas have loads of %d to %d", name, len(l.Replicas), least, most)
			}
		}
		if made, fewest := copiesMade(from, layout), total/len(layout.Replicas)*zones*added; 4*made > 5*fewest {
			t.Errorf("%s: %d were made, and %d would restore balance", name, made, fewest)
		}
	}
}

func TestRegistersAddedOneByOneEndUpAsGood(t *testing.T) {
	var layout Layout
	for n := range 60 {
		layout = mustReplan(t, Request{Replicas: inZones(4, 4, 4), Registers: demands("x", n+1, 3)}, layout)
	}
	if least, most := loadRange(layout); least != 15 || most != 15 || mostCounters(t, layout) != 3 {
		t.Errorf("loads are %d to %d, with up to %d counters", least, most, mostCounters(t, layout))
	}
}

func TestCopiesGoAroundPinnedRegisters(t *testing.T) {
	r := Request{Replicas: inZones(4), Registers: demands("x", 2, 2)}
	for _, name := range []Register{"p", "q"} {
		r.Registers = append(r.Registers, Demand{Name: name, Replicas: []Replica{"a001", "a003"}})
	}
	layout := mustReplan(t, r, Layout{})
	for _, name := range []Register{"x0000", "x0001"} {
		if got, want := layout.Registers[name], []Replica{"a002", "a004"}; !slices.Equal(got, want) {
			t.Errorf("%s is on %v, want %v", name, got, want)
		}
	}
}

func TestNewRegistersFillNewReplicasBeforeAnyCopyIsMade(t *testing.T) {
	from := mustReplan(t, Request{Replicas: inZones(4, 4, 4), Registers: demands("x", 60, 3)}, Layout{})
	layout := mustReplan(t, Request{Replicas: inZones(5, 5, 5), Registers: demands("x", 75, 3)}, from)
	if least, most := loadRange(layout); least != 15 || most != 15 || copiesMade(from, layout) != 0 {
		t.Errorf("loads are %d to %d after %d copies", least, most, copiesMade(from, layout))
	}
}

// These are the layouts that a change passes through, and that another edit can find.
func TestAScaleOutCanBeResumedOrRevertedHalfWay(t *testing.T) {
	small := Request{Replicas: inZones(4, 4, 4), Registers: demands("x", 60, 3)}
	large := Request{Replicas: inZones(5, 5, 5), Registers: small.Registers}
	before := mustReplan(t, small, Layout{})
	after := mustReplan(t, large, before)
	joined := Layout{Replicas: after.Replicas, Registers: before.Registers}
	copied := Layout{Replicas: after.Replicas, Registers: map[Register][]Replica{}}
	for register, holders := range after.Registers {
		copied.Registers[register] = slices.Compact(slices.Sorted(slices.Values(slices.Concat(holders, before.Registers[register]))))
	}
	for name, from := range map[string]Layout{"joined": joined, "copied": copied} {
		if got := mustReplan(t, large, from); got.Digest() != after.Digest() {
			t.Errorf("%s: resuming gives %v", name, got)
		}
		if got := mustReplan(t, small, from); got.Digest() != before.Digest() {
			t.Errorf("%s: reverting gives %v", name, got)
		}
	}
}

func shopRequest() Request {
	eu := map[string]string{"region": "eu"}
	return Request{
		Replicas:  []Site{{Name: "eu", Zone: "z1", Labels: eu}, {Name: "us", Zone: "z2"}, {Name: "ap", Zone: "z3"}},
		Registers: []Demand{{Name: "orders", Replicas: []Replica{"us", "eu"}}, {Name: "carts", Copies: 2}},
		Groups:    map[Group][]Replica{"web": {"eu", "us"}},
	}
}

func TestAnImpossibleRequestNamesItsConstraint(t *testing.T) {
	for _, c := range []struct {
		demand Demand
		want   string
	}{
		{Demand{Name: "carts", Copies: 1}, `register "carts": it is listed twice`},
		{Demand{Name: "x", Copies: 1, Replicas: []Replica{"eu"}}, `register "x": it has both replicas and copies: give one`},
		{Demand{Name: "x", Copies: -1}, `register "x": it has no holder: give replicas, or copies of at least 1`},
		{Demand{Name: "x", Replicas: []Replica{"ue"}}, `register "x": replica "ue" is not among the store's replicas (ap, eu, us)`},
		{Demand{Name: "x", Copies: 4}, `register "x": 4 copies need as many replicas, and the store has 3: lower copies or add replicas`},
		{
			Demand{Name: "x", Replicas: []Replica{"eu"}, Selector: Selector{{Key: "region"}}},
			`register "x": it has both replicas and a selector: give the selector with copies`,
		},
		{
			Demand{Name: "x", Copies: 2, Selector: Selector{{Key: "region", Values: []string{"eu"}}, {Key: "spot", Not: true}}},
			`register "x": 2 copies need as many replicas, and its selector "!spot,region=eu" matches only eu: ` +
				`label more replicas, widen the selector or lower copies`,
		},
		{
			Demand{Name: "x", Copies: 1, Selector: Selector{{Key: "region"}, {Key: "region", Values: []string{"us", "eu"}, Not: true}}},
			`register "x": its selector "region,region notin (eu,us)" matches no replica: label replicas or widen the selector`,
		},
	} {
		r := shopRequest()
		r.Registers = append(r.Registers, c.demand)
		if _, err := Replan(r, Layout{}); fmt.Sprint(err) != c.want {
			t.Errorf("got  %v\nwant %s", err, c.want)
		}
	}
	if _, err := Replan(Request{}, Layout{}); err == nil {
		t.Error("a request without replicas was placed")
	}
}

func TestEveryEditChangesTheDigest(t *testing.T) {
	selector := func(terms ...Term) func(*Request) { return func(r *Request) { r.Registers[1].Selector = terms } }
	seen := map[Digest]int{}
	for i, edit := range []func(*Request){
		func(*Request) {},
		func(r *Request) { r.Replicas[2].Name = "sa" },
		func(r *Request) { r.Replicas[2].Zone = "z1" },
		func(r *Request) { r.Replicas[2].Lost = true },
		func(r *Request) { r.Replicas[0].Labels["region"] = "us" },
		func(r *Request) { r.Replicas[0].Labels["spot"] = "" },
		func(r *Request) { r.Registers[0].Name = "sales" },
		func(r *Request) { r.Registers[0].Replicas[0] = "ap" },
		func(r *Request) { r.Registers[1].Copies = 1 },
		func(r *Request) { r.Groups["web"][0] = "ap" },
		func(r *Request) { r.Groups = map[Group][]Replica{"app": r.Groups["web"]} },
		selector(Term{Key: "a"}),
		selector(Term{Key: "b"}),
		selector(Term{Key: "a", Not: true}),
		selector(Term{Key: "a", Values: []string{""}}),
		selector(Term{Key: "a", Values: []string{""}, Not: true}),
		selector(Term{Key: "a", Values: []string{"", "b"}}),
		selector(Term{Key: "a", Values: []string{"", "b"}, Not: true}),
		selector(Term{Key: "a", Values: []string{""}}, Term{Key: "b"}),
	} {
		r := shopRequest()
		edit(&r)
		if other, same := seen[r.Digest()]; same {
			t.Errorf("edits %d and %d have one digest", other, i)
		}
		seen[r.Digest()] = i
	}
}
