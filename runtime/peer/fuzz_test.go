package peer

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
	"github.com/causeway-kv/causeway/test/fuzzing"
)

func FuzzBatch(f *testing.F) { fuzzBatch(f, placement.Tracking{}) }

func FuzzFoldedBatch(f *testing.F) { fuzzBatch(f, placement.Tracking{Compress: true}) }

func FuzzWitnessedBatch(f *testing.F) { fuzzBatch(f, placement.Tracking{Mode: placement.VectorClock}) }

func FuzzRelayedBatch(f *testing.F) {
	fuzzBatch(f, placement.Tracking{Mode: placement.Tree, Tree: []placement.TreeLink{{"za", "eu"}, {"eu", "us"}, {"us", "ap"}}})
}

// fuzzBatch takes what a link carries from the wire into the core of replica "us". Whatever that applies must belong
// there, must replay after a restart, and must lose to a write made after it.
func fuzzBatch(f *testing.F, tracking placement.Tracking) {
	// What "eu" writes for "za" is the sum of what it writes for the other two.
	layout := placement.Layout{
		Replicas:  []placement.Replica{"ap", "eu", "us", "za"},
		Registers: map[placement.Register][]placement.Replica{"a": {"eu", "us", "za"}, "b": {"ap", "us"}, "c": {"ap", "eu", "za"}},
		Groups:    map[placement.Group][]placement.Replica{"all": {"ap", "eu", "us", "za"}},
		Tracking:  tracking,
	}
	link := causal.Link{Epoch: 1, Peer: "eu"}
	plan, err := placement.Compute(layout)
	if err != nil {
		f.Fatal(err)
	}
	topologies := map[placement.Replica]*causal.Topology{}
	for _, name := range layout.Replicas {
		if topologies[name], err = causal.NewTopology(placement.EpochPlan{Epoch: 1, Layout: layout}, name, plan.Graphs[name].Edges); err != nil {
			f.Fatal(err)
		}
	}
	start := func(t testing.TB, name placement.Replica) (*causal.Core, causal.Timestamp) {
		core, err := causal.NewCore([]*causal.Topology{topologies[name]}, causal.Saved{})
		if err != nil {
			t.Fatal(err)
		}
		timestamp, _ := core.State().At(1)
		return core, timestamp
	}
	// seed is a batch of real writes by "eu", with an edit to its last update.
	seed := func(edit func(*peerpb.Update)) []byte {
		core, timestamp := start(f, "eu")
		out, err := timestamp.Resume("us", causal.Position{}, topologies["us"].Counters())
		if err != nil {
			f.Fatal(err)
		}
		for _, register := range []placement.Register{"a", "c", "c", "a"} {
			m := causal.Mutation{Key: causal.Key{Register: register, Name: "key"}, Value: []byte("value")}
			core.Write(m, causal.Past{}, 1_700_000_000_000_000_000)
		}
		var batch peerpb.Batch
		for _, u := range core.Ready(math.MaxInt32).Record.Updates {
			if message, send, err := out.Next(u); err != nil {
				f.Fatal(err)
			} else if send {
				batch.Updates = append(batch.Updates, encodeMessage(message))
			}
		}
		if out.Relaying() {
			markers, _ := out.Markers(core.State())
			batch.Markers, batch.Disks = markers.Pack(), []*peerpb.Disk{{Replica: "za", Tenure: 1, Incarnation: 1}}
			batch.Echoes = causal.Stamp{{Counter: markers[0].Counter - 1, N: 5}}.Pack()
			batch.Reports = []*peerpb.Report{{From: 1, To: 2, Stable: 7}, {From: 3, To: 0, Stable: 7}}
		}
		if tracking.Compress != slices.ContainsFunc(batch.Updates, func(u *peerpb.Update) bool { return u.FoldedChanges != nil }) {
			f.Fatalf("the seed is folded only if the store compresses: %v", batch.Updates)
		}
		edit(batch.Updates[len(batch.Updates)-1])
		data, err := batch.MarshalVT()
		if err != nil {
			f.Fatal(err)
		}
		return data
	}
	seeds := [][]byte{
		seed(func(*peerpb.Update) {}),
		seed(func(u *peerpb.Update) { u.Value, u.Delete = nil, true }),
		seed(func(u *peerpb.Update) { u.Key, u.Value, u.Marker = nil, nil, true }),
		seed(func(u *peerpb.Update) { u.OriginalClock, u.OriginalWriter = 7, "eu" }),
		seed(func(u *peerpb.Update) { u.OriginalClock, u.OriginalWriter = 7, strings.Repeat("w", 256) }),
		seed(func(u *peerpb.Update) { u.OriginalClock, u.OriginalWriter = math.MaxUint64, "eu" }),
		seed(func(u *peerpb.Update) { u.OriginalClock, u.OriginalWriter = 1<<62, "eu" }),
		seed(func(u *peerpb.Update) { u.ClockStep = uint64(causal.MaxClock) }),
		seed(func(u *peerpb.Update) { u.ClockStep = math.MaxUint64 - 1_700_000_000_000_000_002 }),
	}
	fuzzing.Run(f, seeds, 5000, func(t *testing.T, data []byte) bool {
		var batch peerpb.Batch
		if batch.UnmarshalVT(data) != nil {
			return false
		}
		core, timestamp := start(t, "us")
		inbound, taken := timestamp.Accept("eu"), true
		if err := inbound.Expect(topologies["eu"].Counters()); err != nil {
			t.Fatal(err)
		}
		for _, sent := range batch.GetUpdates() {
			message, err := decodeMessage(sent)
			var u causal.Update
			if err == nil {
				if again, err := decodeMessage(encodeMessage(message)); err != nil || !reflect.DeepEqual(message, again) {
					t.Errorf("%+v came back as %+v, %v", message, again, err)
				}
				u, err = inbound.Next(message)
			}
			if taken = err == nil && core.Receive(u) == nil; !taken {
				break
			}
		}
		if taken && len(batch.GetMarkers()) > 0 {
			markers, err := causal.Unpack(batch.GetMarkers())
			taken = err == nil && core.Markers(link, markers, wire.Map(batch.GetDisks(), decodeDisk)) == nil
		}
		if taken && len(batch.GetReports()) > 0 {
			taken = causal.NewProgress().Hear(core.State(), link, wire.Map(batch.GetReports(), decodeReport)) == nil
		}
		if taken && len(batch.GetEchoes()) > 0 {
			echoes, err := causal.Unpack(batch.GetEchoes())
			taken = err == nil && causal.NewProgress().Echo(core.State(), link, echoes) == nil
		}
		local := core.Write(causal.Mutation{Key: causal.Key{Register: "b"}}, causal.Past{}, 1).Version
		ready := core.Ready(math.MaxInt32)
		later := core.Write(causal.Mutation{Key: causal.Key{Register: "a"}}, causal.Past{}, 1).Version
		for _, u := range ready.Record.Updates {
			passing := u.Path == causal.Relayed || tracking.Mode == placement.VectorClock && u.Marker && u.Key.Name == "" && len(u.Value) == 0
			if u.Version != local && (!layout.Holds(u.Version.Writer, u.Key.Register) || !layout.Holds("us", u.Key.Register) && !passing) {
				t.Errorf("applied %+v", u)
			}
			if !later.Beats(u.Rank()) || !later.Beats(u.Version) {
				t.Errorf("a later write, %v, does not beat %+v", later, u)
			}
			if writer := u.Rank().Writer; len(writer) > math.MaxUint8 {
				t.Errorf("the state file cannot hold a writer's name of %d bytes", len(writer))
			}
		}
		restarted, _ := start(t, "us")
		if err := restarted.Replay(*ready.Record); err != nil {
			t.Fatalf("what was applied does not replay: %v", err)
		}
		before, _ := ready.State.At(1)
		if after, _ := restarted.State().At(1); before.Applied("eu") != after.Applied("eu") {
			t.Errorf("applied %+v, and replayed %+v", before.Applied("eu"), after.Applied("eu"))
		}
		return taken
	})
}
