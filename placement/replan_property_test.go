package placement

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// requests draws requests that can be met, out of the same few names so that any two overlap.
func requests() *rapid.Generator[Request] {
	return rapid.Custom(func(t *rapid.T) Request {
		names := rapid.Permutation(replicaNames(12)).Draw(t, "names")[:rapid.IntRange(1, 12).Draw(t, "replicas")]
		r := Request{Groups: map[Group][]Replica{"all": slices.Clone(names), "one": {names[0]}}}
		for _, name := range names {
			r.Replicas = append(r.Replicas, Site{
				Name: name, Zone: rapid.SampledFrom([]Zone{"a", "b", "c", ""}).Draw(t, "zone"), Lost: rapid.IntRange(0, 9).Draw(t, "lost") == 5,
				Labels: map[string]string{"region": rapid.SampledFrom([]string{"eu", "us", "ap"}).Draw(t, "region")},
			})
		}
		for i := range rapid.IntRange(1, 40).Draw(t, "registers") {
			r.Registers = append(r.Registers, drawDemand(t, Register(fmt.Sprint("x", i)), r))
		}
		return r
	})
}

func drawDemand(t *rapid.T, name Register, r Request) Demand {
	demand := Demand{Name: name, Copies: rapid.IntRange(1, min(len(r.Replicas), 5)).Draw(t, "copies")}
	switch rapid.IntRange(0, 4).Draw(t, "style") {
	case 3:
		for _, site := range rapid.Permutation(r.Replicas).Draw(t, "holders")[:demand.Copies] {
			demand.Replicas = append(demand.Replicas, site.Name)
		}
		demand.Copies = 0
	case 4:
		demand.Selector = Selector{{Key: "region"}, {Key: "region", Values: []string{"ap", rapid.SampledFrom(r.Replicas).Draw(t, "like").Labels["region"]}}}
		for demand.check(r.Replicas, nil) != nil {
			demand.Copies--
		}
	}
	return demand
}

// starts draws what a store could have had before: nothing, an answer to some other request, or
// holders that follow no rule.
func starts() *rapid.Generator[Layout] {
	return rapid.OneOf(
		rapid.Just(Layout{}),
		rapid.Custom(func(t *rapid.T) Layout { return mustReplan(t, requests().Draw(t, "earlier"), Layout{}) }),
		rapid.Custom(func(t *rapid.T) Layout {
			l := Layout{Replicas: replicaNames(rapid.IntRange(1, 13).Draw(t, "replicas")), Registers: map[Register][]Replica{}}
			for i := range rapid.IntRange(0, 45).Draw(t, "registers") {
				l.Registers[Register(fmt.Sprint("x", i))] = rapid.SliceOfDistinct(rapid.SampledFrom(l.Replicas), rapid.ID).Draw(t, "holders")
			}
			return l
		}),
	)
}

func eligibleFor(r Request, demand Demand) (sites []Site) {
	for _, site := range r.Replicas {
		if !site.Lost && demand.Selector.Matches(site.Labels) && (demand.Copies > 0 || slices.Contains(demand.Replicas, site.Name)) {
			sites = append(sites, site)
		}
	}
	return sites
}

// meets is the constraints as they are documented, in none of the planner's terms.
func meets(r Request, demand Demand, holders []Replica) bool {
	eligible := eligibleFor(r, demand)
	held, spare, total := map[string]int{}, map[string]bool{}, 0
	for _, site := range eligible {
		zone := string(site.Zone)
		if zone == "" {
			zone = "alone " + string(site.Name)
		}
		if slices.Contains(holders, site.Name) {
			held[zone]++
			total++
		} else {
			spare[zone] = true
		}
	}
	for zone := range spare {
		for _, count := range held {
			if count > held[zone]+1 {
				return false
			}
		}
	}
	return total == len(holders) && total == min(max(demand.Copies, len(demand.Replicas)), len(eligible))
}

func mustAnswer(t failer, r Request, l Layout) {
	t.Helper()
	live := func(names []Replica) []Replica {
		return slices.DeleteFunc(slices.Sorted(slices.Values(names)), func(name Replica) bool {
			return slices.ContainsFunc(r.Replicas, func(site Site) bool { return site.Name == name && site.Lost })
		})
	}
	if !slices.Equal(l.Replicas, live(r.Groups["all"])) || len(l.Registers) != len(r.Registers) || len(l.Groups) != len(r.Groups) {
		t.Fatalf("%v has other replicas, registers or groups than %v", l, r)
	}
	for group, members := range r.Groups {
		if !slices.Equal(l.Groups[group], live(members)) {
			t.Fatalf("group %s is %v", group, l.Groups[group])
		}
	}
	for _, demand := range r.Registers {
		if holders, ok := l.Registers[demand.Name]; !ok || !meets(r, demand, holders) {
			t.Fatalf("%+v is on %v", demand, holders)
		}
	}
}

func shuffled(t *rapid.T, r Request, from Layout) (Request, Layout) {
	lists := func(list []Replica) []Replica { return rapid.Permutation(list).Draw(t, "order") }
	other := Request{Groups: map[Group][]Replica{}}
	other.Replicas = rapid.Permutation(r.Replicas).Draw(t, "order")
	for _, demand := range rapid.Permutation(r.Registers).Draw(t, "order") {
		demand.Replicas, demand.Selector = lists(demand.Replicas), rapid.Permutation(demand.Selector).Draw(t, "order")
		for i, term := range demand.Selector {
			demand.Selector[i].Values = rapid.Permutation(term.Values).Draw(t, "order")
		}
		other.Registers = append(other.Registers, demand)
	}
	for _, group := range slices.Sorted(maps.Keys(r.Groups)) {
		other.Groups[group] = lists(r.Groups[group])
	}
	start := Layout{Replicas: lists(from.Replicas), Registers: map[Register][]Replica{}}
	for _, register := range slices.Sorted(maps.Keys(from.Registers)) {
		start.Registers[register] = lists(from.Registers[register])
	}
	return other, start
}

func TestReplanAnswersEveryRequestInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r, from := requests().Draw(t, "request"), starts().Draw(t, "from")
		given := fmt.Sprint(r, from)
		layout := mustReplan(t, r, from)
		mustAnswer(t, r, layout)

		other, start := shuffled(t, r, from)
		if again := mustReplan(t, other, start); !reflect.DeepEqual(again, layout) || other.Digest() != r.Digest() {
			t.Fatalf("in another order, %v\nbecomes\n%v", layout, again)
		}
		for _, list := range slices.Concat(slices.Collect(maps.Values(layout.Registers)), slices.Collect(maps.Values(layout.Groups))) {
			if slices.Contains(list, "") {
				t.Fatal("two lists of the result share memory")
			}
			clear(list)
		}
		if clear(layout.Replicas); fmt.Sprint(r, from) != given {
			t.Fatal("the arguments were changed, or share memory with the result")
		}
	})
}

// mustStay checks that neither the same request nor an unrelated edit moves anything.
func mustStay(t *rapid.T, r Request, layout Layout) {
	if again := mustReplan(t, r, layout); !reflect.DeepEqual(again, layout) {
		t.Fatalf("%v\nis replanned as\n%v", layout, again)
	}
	edited := Request{Replicas: slices.Clone(r.Replicas), Registers: slices.Clone(r.Registers)}
	edited.Replicas[0].Labels = map[string]string{"region": r.Replicas[0].Labels["region"], "owner": "sales"}
	for i := range rapid.IntRange(0, 3).Draw(t, "added") {
		edited.Registers = append(edited.Registers, drawDemand(t, Register(fmt.Sprint("added", i)), r))
	}
	after := mustReplan(t, edited, layout)
	for register, holders := range layout.Registers {
		if !slices.Equal(after.Registers[register], holders) {
			t.Fatalf("%s moves from %v to %v", register, holders, after.Registers[register])
		}
	}
}

func TestAnUnrelatedEditMovesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := requests().Draw(t, "request")
		mustStay(t, r, mustReplan(t, r, starts().Draw(t, "from")))
	})
}

// fewestCopies tries every set of holders.
func fewestCopies(r Request, demand Demand, had []Replica) int {
	eligible := eligibleFor(r, demand)
	copies := min(max(demand.Copies, len(demand.Replicas)), len(eligible))
	fewest := copies
	for subset := range uint64(1) << len(eligible) {
		if (bitset{subset}).count() != copies {
			continue
		}
		var holders []Replica
		made := 0
		for n := range (bitset{subset}).all() {
			if holders = append(holders, eligible[n].Name); !slices.Contains(had, eligible[n].Name) {
				made++
			}
		}
		if made < fewest && meets(r, demand, holders) {
			fewest = made
		}
	}
	return fewest
}

func TestACopyIsMadeOnlyOfNeedOrToFillAReplica(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r, from := requests().Draw(t, "request"), starts().Draw(t, "from")
		layout := mustReplan(t, r, from)
		// A replica that would be left with nothing but one register is being filled too.
		kept, held := map[Replica]bool{}, map[Replica]int{}
		for register, holders := range layout.Registers {
			for _, name := range holders {
				held[name]++
			}
			for _, site := range eligibleFor(r, r.Registers[slices.IndexFunc(r.Registers, func(d Demand) bool { return d.Name == register })]) {
				kept[site.Name] = kept[site.Name] || from.Holds(site.Name, register)
			}
		}
		for _, demand := range r.Registers {
			made := 0
			for _, name := range layout.Registers[demand.Name] {
				if kept[name] && held[name] > 1 && !from.Holds(name, demand.Name) {
					made++
				}
			}
			if fewest := fewestCopies(r, demand, from.Registers[demand.Name]); made > fewest {
				t.Fatalf("%s goes from %v to %v, and %d copies would do", demand.Name, from.Registers[demand.Name], layout.Registers[demand.Name], fewest)
			}
		}
	})
}

func TestOutOfStepsTheAnswerIsStillSoundAndStays(t *testing.T) {
	hurried := func(r Request, from Layout, steps int) Layout {
		b := newBoard(r, from, func(Register) int64 { return 1 })
		b.steps = steps
		b.replan(b.set(from.Replicas))
		return b.layout(r)
	}
	layout := hurried(Request{Replicas: inZones(16, 16, 16, 16), Registers: demands("x", 1024, 3)}, Layout{}, 0)
	if least, most := loadRange(layout); least < 41 || most > 55 {
		t.Errorf("loads are %d to %d, about a mean of 48", least, most)
	}
	rapid.Check(t, func(t *rapid.T) {
		r := requests().Draw(t, "request")
		layout := hurried(r, starts().Draw(t, "from"), rapid.IntRange(0, 5000).Draw(t, "steps"))
		mustAnswer(t, r, layout)
		mustStay(t, r, layout)
	})
}
