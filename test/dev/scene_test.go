//go:build unix

package dev_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"k8s.io/apimachinery/pkg/api/meta"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
	"github.com/causeway-kv/causeway/test/devstore"
)

// everyone is a client group that every spec has. It has all replicas, unless the spec lists it.
const everyone placement.Group = "everyone"

// spec is a manifest in short. A list is names with ", " between them.
type spec struct {
	replicas string
	// registers has a list of holders or a number of copies for each.
	registers     registers
	groups        map[placement.Group]string
	lost, deleted string
	// witnesses has a list for some of the registers.
	witnesses registers
	// rebalance and tracking are the insides of those YAML mappings.
	rebalance, tracking string
}

type registers map[placement.Register]string

func (m spec) String() string {
	var text strings.Builder
	text.WriteString("apiVersion: causeway.dev/v1alpha1\nkind: CausalStore\nmetadata: {name: scene}\nspec:\n")
	fmt.Fprintf(&text, "  replicas: [{name: %s}]\n  registers:\n", strings.ReplaceAll(m.replicas, ", ", "}, {name: "))
	for _, name := range slices.Sorted(maps.Keys(m.registers)) {
		holders := "replicas: [" + m.registers[name] + "]"
		if _, err := strconv.Atoi(m.registers[name]); err == nil {
			holders = "copies: " + m.registers[name]
		}
		fmt.Fprintf(&text, "    - {name: %q, %s, witnesses: [%s]}\n", name, holders, m.witnesses[name])
	}
	text.WriteString("  clients:\n")
	if _, narrowed := m.groups[everyone]; !narrowed {
		fmt.Fprintf(&text, "    - {name: %s}\n", everyone)
	}
	for _, name := range slices.Sorted(maps.Keys(m.groups)) {
		fmt.Fprintf(&text, "    - {name: %s, replicas: [%s]}\n", name, m.groups[name])
	}
	fmt.Fprintf(&text, "  lostReplicas: [%s]\n  deletedRegisters: [%s]\n  rebalance: {%s}\n  tracking: {%s}\n", m.lost, m.deleted, m.rebalance, m.tracking)
	return text.String()
}

// scene is a running store, the spec that a test changes, and all that the store has acknowledged.
type scene struct {
	*devstore.Store
	spec
	t          testing.TB
	generation int64
	// pids has the first process seen of each replica, since the test last let it restart.
	pids map[placement.Replica]int
	load load

	mu    sync.Mutex
	acked map[placement.Register]map[string]string
}

func startScene(t testing.TB, first spec) *scene {
	t.Helper()
	s := &scene{
		Store: devstore.Start(t, first.String()), spec: first, t: t, generation: 1,
		pids: map[placement.Replica]int{}, acked: map[placement.Register]map[string]string{},
	}
	t.Cleanup(s.stopLoad)
	s.checkProcesses()
	return s
}

func (s *scene) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *scene) folder(replica placement.Replica) string {
	return filepath.Join(s.Dir, string(replica))
}

// save writes the spec, which must have changed, and returns once the supervisor has seen it.
func (s *scene) save() {
	s.t.Helper()
	s.Edit(s.String())
	s.generation++
	s.await("the edit to be seen", func(v1alpha1.CausalStoreStatus) bool { return true })
}

// apply saves the spec and settles.
func (s *scene) apply() v1alpha1.CausalStoreStatus {
	s.t.Helper()
	s.save()
	return s.settle()
}

// await returns the first status of the saved spec that passes.
func (s *scene) await(what string, passes func(v1alpha1.CausalStoreStatus) bool) (now v1alpha1.CausalStoreStatus) {
	s.t.Helper()
	devstore.Eventually(s.t, func() error {
		if s.t.Failed() {
			s.t.FailNow() // A writer has failed, and waiting would only bury that in the logs.
		}
		if now = status(s.t, s.Store); now.ObservedGeneration != s.generation || !passes(now) {
			text, _ := json.Marshal(now)
			return fmt.Errorf("waiting for %s in generation %d, the status is %s", what, s.generation, text)
		}
		return nil
	})
	return now
}

// settle waits until the store is ready with the placement of the spec, and the writers have used that.
func (s *scene) settle() v1alpha1.CausalStoreStatus {
	s.t.Helper()
	now := s.await("the store to be ready", func(now v1alpha1.CausalStoreStatus) bool {
		return meta.IsStatusConditionTrue(now.Conditions, v1alpha1.ConditionReady)
	})
	if now.Rebalance != nil || len(now.Placement) != len(s.registers) {
		s.t.Fatalf("the store is ready with %v and %+v, and the spec has %v", now.Placement, now.Rebalance, s.registers)
	}
	for register, want := range s.registers {
		if got := now.Placement[register]; s.lost == "" && placement.Join(got) != want && strconv.Itoa(len(got)) != want {
			s.t.Fatalf("the store is ready with register %q on %v, want %s", register, got, want)
		}
	}
	s.checkProcesses()
	s.awaitWrites()
	return now
}

// awaitWait returns once the change waits for a replica, with the text in what it waits for.
func (s *scene) awaitWait(replica placement.Replica, text string) v1alpha1.CausalStoreStatus {
	s.t.Helper()
	return s.await(fmt.Sprintf("a wait for %s %s", replica, text), func(now v1alpha1.CausalStoreStatus) bool {
		return now.Rebalance != nil && slices.ContainsFunc(now.Rebalance.Awaited, func(wait v1alpha1.Awaited) bool {
			return wait.Replica == replica && strings.Contains(wait.What, text)
		})
	})
}

// awaitCopied returns once the copies under way have brought that many bytes.
func (s *scene) awaitCopied(bytes int64) v1alpha1.RebalanceStatus {
	s.t.Helper()
	return *s.await(fmt.Sprint(bytes, " bytes to be copied"), func(now v1alpha1.CausalStoreStatus) bool {
		// A learner that does not answer counts as having copied nothing.
		answered := !slices.ContainsFunc(now.Replicas, func(row v1alpha1.ReplicaStatus) bool { return !row.Ready })
		return answered && now.Rebalance != nil && now.Rebalance.Phase == rebalance.Copying && now.Rebalance.BytesCopied >= bytes
	}).Rebalance
}

// checkProcesses fails if a replica has been restarted.
func (s *scene) checkProcesses() {
	s.t.Helper()
	for name, endpoint := range s.Endpoints() {
		if first, known := s.pids[name]; known && first != endpoint.PID || !alive(endpoint.PID) {
			s.t.Fatalf("replica %q was process %d, and now is %d or has died", name, first, endpoint.PID)
		}
		s.pids[name] = endpoint.PID
	}
}

func (s *scene) crash(replica placement.Replica) {
	s.t.Helper()
	s.Crash(replica)
	delete(s.pids, replica)
}

// awaitExit waits for a replica to be stopped for good.
func (s *scene) awaitExit(replica placement.Replica) {
	s.t.Helper()
	if s.pids[replica] == 0 {
		s.t.Fatalf("replica %q was never seen to run", replica)
	}
	devstore.Eventually(s.t, func() error {
		if _, listed := s.Endpoints()[replica]; listed || alive(s.pids[replica]) {
			return fmt.Errorf("replica %q is still running, or in endpoints.json", replica)
		}
		return nil
	})
	delete(s.pids, replica)
}

// restart stops the supervisor, calls meanwhile, and starts it again. The writers sit that out, and
// keep their sessions.
func (s *scene) restart(signal syscall.Signal, meanwhile func()) {
	s.t.Helper()
	s.stopLoad()
	s.Stop(signal)
	meanwhile()
	s.Restart()
	clear(s.pids)
	s.checkProcesses()
	s.startLoad()
}

// note records an acknowledged write. An empty value is a delete.
func (s *scene) note(register placement.Register, key, value string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.acked[register] == nil {
		s.acked[register] = map[string]string{}
	}
	if s.acked[register][key] = value; value == "" {
		delete(s.acked[register], key)
	}
}

// connect makes a client that knows only these replicas.
func (s *scene) connect(group placement.Group, replicas ...placement.Replica) *client.Client {
	s.t.Helper()
	config := client.Config{Group: group}
	for _, replica := range replicas {
		config.Addresses = append(config.Addresses, s.Endpoint(replica).GRPC)
	}
	c, err := client.New(config)
	s.must(err)
	s.t.Cleanup(func() { _ = c.Close() })
	return c
}

var patiently = client.Wait(devstore.Patience / 2)

// write sets or deletes a key at one replica.
func (s *scene) write(replica placement.Replica, register placement.Register, key, value string) {
	s.t.Helper()
	s.must((&goCaller{s.connect(placement.DefaultGroup, replica).NewSession()}).write(s.t.Context(), register, key, value))
	s.note(register, key, value)
}

func seedKey(i int) string { return fmt.Sprintf("seed-%08d", i) }

// fill writes keys that, with their values, have exactly size bytes each. They sort after the writers'.
func (s *scene) fill(replica placement.Replica, register placement.Register, keys, size int, each func(key string, value []byte)) {
	s.t.Helper()
	session := s.connect(placement.DefaultGroup, replica).NewSession()
	errs := make([]error, 32)
	var writing sync.WaitGroup
	for lane := range errs {
		writing.Go(func() {
			for i := lane; i < keys && errs[lane] == nil; i += len(errs) {
				key := seedKey(i)
				value := []byte(strings.Repeat(key, size/len(key))[:size-len(key)])
				errs[lane] = session.Put(s.t.Context(), register, key, value, patiently)
				each(key, value)
			}
		})
	}
	writing.Wait()
	s.must(errors.Join(errs...))
}

// seed gives a register that many KiB.
func (s *scene) seed(replica placement.Replica, register placement.Register, kib int) {
	s.t.Helper()
	s.fill(replica, register, kib/4, 4<<10, func(key string, value []byte) { s.note(register, key, string(value)) })
}

// verify stops the writers, and waits until every holder has exactly what was acknowledged.
func (s *scene) verify() {
	s.t.Helper()
	s.stopLoad()
	for register, holders := range status(s.t, s.Store).Placement {
		if len(holders) == 0 {
			s.t.Fatalf("no replica serves register %q", register)
		}
		for _, holder := range holders {
			// The default group is never forwarded.
			session := s.connect(placement.DefaultGroup, holder).NewSession()
			devstore.Eventually(s.t, func() error {
				got, err := s.contents(session, register)
				if diff := cmp.Diff(s.acked[register], got, cmpopts.EquateEmpty()); err != nil || diff != "" {
					return fmt.Errorf("register %q at %s: %v (-acknowledged +found):\n%.2000s", register, holder, err, diff)
				}
				return nil
			})
		}
	}
	s.checkProcesses()
}

func (s *scene) contents(session *client.Session, register placement.Register) (map[string]string, error) {
	var keys []client.Key
	for key, err := range session.Keys(s.t.Context(), client.ListQuery{Register: register, PageSize: 1000}) {
		if err != nil {
			return nil, err
		}
		keys = append(keys, client.Key{Register: register, Name: key})
	}
	found := map[string]string{}
	for page := range slices.Chunk(keys, 1000) {
		items, err := session.GetMany(s.t.Context(), page)
		if err != nil {
			return nil, err
		}
		for i, item := range items {
			found[page[i].Name] = string(item.Value)
		}
	}
	return found, nil
}

// copyFolder copies the folder of a replica that is not running.
func (s *scene) copyFolder(replica placement.Replica) string {
	s.t.Helper()
	to := filepath.Join(s.t.TempDir(), "copy")
	s.must(os.CopyFS(to, os.DirFS(s.folder(replica))))
	return to
}

// replaceFolder restarts a replica on another folder, or on none, and returns where its own now is.
func (s *scene) replaceFolder(replica placement.Replica, with string) string {
	s.t.Helper()
	aside := filepath.Join(s.t.TempDir(), "aside")
	s.Signal(replica, syscall.SIGSTOP) // It must not be restarted between the two renames.
	s.must(os.Rename(s.folder(replica), aside))
	if with != "" {
		s.must(os.Rename(with, s.folder(replica)))
	}
	s.crash(replica)
	return aside
}
