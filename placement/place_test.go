package placement

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func evenRequest(replicas, zones, registers, copies int) Request {
	var r Request
	for i, name := range replicaNames(replicas) {
		r.Replicas = append(r.Replicas, Site{Name: name, Zone: Zone(fmt.Sprint("z", i*zones/replicas))})
	}
	for i := range registers {
		r.Registers = append(r.Registers, Demand{Name: Register(fmt.Sprint("x", i)), Copies: copies})
	}
	return r
}

func mustPlace(t failer, r Request) Layout {
	t.Helper()
	layout, err := Place(r)
	if err != nil {
		t.Fatalf("Place: %v", err)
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

func requests() *rapid.Generator[Request] {
	return rapid.Custom(func(t *rapid.T) Request {
		names := replicaNames(rapid.IntRange(1, 10).Draw(t, "replicas"))
		r := Request{Groups: map[Group][]Replica{"all": names}}
		for _, name := range names {
			r.Replicas = append(r.Replicas, Site{Name: name, Zone: rapid.SampledFrom([]Zone{"a", "b", "c", ""}).Draw(t, "zone")})
		}
		for i := range rapid.IntRange(1, 40).Draw(t, "registers") {
			demand := Demand{Name: Register(fmt.Sprint("x", i)), Copies: rapid.IntRange(1, len(names)).Draw(t, "copies")}
			if rapid.Bool().Draw(t, "pinned") {
				demand.Replicas, demand.Copies = rapid.Permutation(names).Draw(t, "holders")[:demand.Copies], 0
			}
			r.Registers = append(r.Registers, demand)
		}
		return r
	})
}

func TestPlaceAnswersEveryRequestInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := requests().Draw(t, "request")
		layout := mustPlace(t, r)
		if err := layout.Validate(); err != nil {
			t.Fatal(err)
		}
		if err := layout.Satisfies(r); err != nil {
			t.Fatal(err)
		}
		zonesOf := func(replicas []Replica) int {
			zones := map[Site]bool{}
			for _, site := range r.Replicas {
				if slices.Contains(replicas, site.Name) {
					if site.Zone != "" {
						site.Name = ""
					}
					zones[site] = true
				}
			}
			return len(zones)
		}
		for _, demand := range r.Registers {
			if holders := layout.Registers[demand.Name]; demand.Copies > 0 && zonesOf(holders) != min(demand.Copies, zonesOf(layout.Replicas)) {
				t.Fatalf("%s is on %v, which leaves a zone unused", demand.Name, holders)
			}
		}
		r.Replicas = rapid.Permutation(r.Replicas).Draw(t, "replicas")
		r.Registers = rapid.Permutation(r.Registers).Draw(t, "registers")
		if again := mustPlace(t, r); !reflect.DeepEqual(again, layout) {
			t.Fatalf("%v\ndiffers from\n%v", again, layout)
		}
	})
}

func TestPlaceBalancesAndKeepsTimestampsSmall(t *testing.T) {
	mixed := evenRequest(12, 3, 120, 3)
	for i := range 60 {
		mixed.Registers[i].Copies = 2
	}
	for _, c := range []struct {
		name                  string
		request               Request
		least, most, counters int
	}{
		{"three zones", evenRequest(12, 3, 60, 3), 15, 15, 3},
		{"more zones than copies", evenRequest(12, 4, 60, 3), 15, 15, 3},
		{"one zone", evenRequest(6, 1, 30, 2), 10, 10, 2},
		{"two and three copies", mixed, 23, 27, 6},
		{"teams must overlap", evenRequest(3, 3, 30, 2), 18, 22, 6},
		{"fewer copies than replicas", evenRequest(6, 3, 2, 2), 0, 1, 2},
	} {
		layout := mustPlace(t, c.request)
		if least, most := loadRange(layout); least < c.least || most > c.most {
			t.Errorf("%s: replicas hold %d to %d registers, want %d to %d", c.name, least, most, c.least, c.most)
		}
		for replica, graph := range mustCompute(t, layout, defaultBudget).Graphs {
			if graph.Counters > c.counters {
				t.Errorf("%s: %s has %d counters, want at most %d", c.name, replica, graph.Counters, c.counters)
			}
		}
	}
}

func TestPlaceGoesAroundPinnedRegisters(t *testing.T) {
	r := evenRequest(4, 1, 2, 2)
	for _, name := range []Register{"p", "q"} {
		r.Registers = append(r.Registers, Demand{Name: name, Replicas: []Replica{"r000", "r002"}})
	}
	layout := mustPlace(t, r)
	for _, name := range []Register{"x0", "x1"} {
		if got, want := layout.Registers[name], []Replica{"r001", "r003"}; !slices.Equal(got, want) {
			t.Errorf("%s is on %v, want %v", name, got, want)
		}
	}
}

func shopRequest() Request {
	return Request{
		Replicas:  []Site{{"eu", "z1"}, {"us", "z2"}, {"ap", "z3"}},
		Registers: []Demand{{Name: "orders", Replicas: []Replica{"us", "eu"}}, {Name: "carts", Copies: 2}},
		Groups:    map[Group][]Replica{"web": {"eu", "us"}},
	}
}

func TestPlaceNamesWhatIsWrongWithARequest(t *testing.T) {
	for want, demand := range map[string]Demand{
		`register "carts": it is listed twice`:                                                            {Name: "carts", Copies: 1},
		`register "x": it has both replicas and copies: give one`:                                         {Name: "x", Copies: 1, Replicas: []Replica{"eu"}},
		`register "x": it has no holder: give replicas, or copies of at least 1`:                          {Name: "x", Copies: -1},
		`register "x": replica "ue" is not among the store's replicas (eu, us, ap)`:                       {Name: "x", Replicas: []Replica{"ue"}},
		`register "x": 4 copies need as many replicas, and the store has 3: lower copies or add replicas`: {Name: "x", Copies: 4},
	} {
		r := shopRequest()
		r.Registers = append(r.Registers, demand)
		if _, err := Place(r); fmt.Sprint(err) != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	if _, err := Place(Request{}); err == nil {
		t.Error("a request without replicas was placed")
	}
}

func TestSatisfiesTellsPlacementEditsFromOthers(t *testing.T) {
	layout := Layout{
		Replicas:  []Replica{"us", "ap", "eu"},
		Registers: map[Register][]Replica{"orders": {"eu", "us"}, "carts": {"us", "ap"}},
		Groups:    map[Group][]Replica{"web": {"us", "eu"}},
	}
	const fits = "<nil>"
	for _, c := range []struct {
		edit func(*Request)
		want string
	}{
		{func(*Request) {}, fits},
		{func(r *Request) { slices.Reverse(r.Replicas); slices.Reverse(r.Registers) }, fits},
		{func(r *Request) { r.Registers[0] = Demand{Name: "orders", Copies: 2} }, fits},
		{func(r *Request) { r.Registers[1] = Demand{Name: "carts", Replicas: []Replica{"ap", "us"}} }, fits},
		{func(r *Request) { r.Replicas[0].Zone = "z2" }, fits},
		{func(r *Request) { r.Replicas[2].Zone = "z2" }, `register "carts" would move from (ap, us) to spread its copies across the zones`},
		{func(r *Request) { r.Replicas = append(r.Replicas, Site{Name: "sa"}) }, `replica "sa" would be added`},
		{func(r *Request) { r.Replicas = r.Replicas[:2] }, `replica "ap" would be removed`},
		{func(r *Request) { r.Registers[1].Name = "baskets" }, `register "baskets" would be added`},
		{func(r *Request) { r.Registers = r.Registers[:1] }, `register "carts" would be removed`},
		{func(r *Request) { r.Registers[0].Replicas[0] = "ap" }, `register "orders" would move from (eu, us) to (ap, eu)`},
		{func(r *Request) { r.Registers[1].Copies = 3 }, `register "carts" would go from 2 to 3 copies`},
		{func(r *Request) { r.Groups["app"] = []Replica{"ap"} }, `client group "app" would be added`},
		{func(r *Request) { r.Groups = nil }, `client group "web" would be removed`},
		{func(r *Request) { r.Groups["web"] = []Replica{"eu"} }, `client group "web" would change from (eu, us) to (eu)`},
		{func(r *Request) { r.Registers[1].Name = "orders" }, `register "orders": it is listed twice`},
	} {
		r := shopRequest()
		c.edit(&r)
		if got := fmt.Sprint(layout.Satisfies(r)); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}
