package node_test

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/node"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

// With childVariable set, the test binary is a replica that a test can kill.
const childVariable = "CAUSEWAY_TEST_NODE"

type childOptions struct {
	Config              admin.Config
	DataDir, SecretsDir string
	Listen              node.Addresses
}

func TestMain(m *testing.M) {
	if os.Getenv(childVariable) == "" {
		os.Exit(m.Run())
	}
	var o childOptions
	if err := json.Unmarshal([]byte(os.Getenv(childVariable)), &o); err != nil {
		panic(err)
	}
	n, err := node.New(node.Options{
		Config: o.Config, DataDir: o.DataDir, SecretsDir: o.SecretsDir, Listen: o.Listen,
		Insecure: true, Tuning: eager, Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		panic(err)
	}
	fmt.Println("ready")
	panic(n.Run(context.Background()))
}

func startChild(t *testing.T, o node.Options) (kill func()) {
	t.Helper()
	text, err := json.Marshal(childOptions{o.Config, o.DataDir, o.SecretsDir, o.Listen})
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0])
	cmd.Env, cmd.Stderr = append(os.Environ(), childVariable+"="+string(text)), t.Output()
	stdout, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	kill = sync.OnceFunc(func() { _ = cmd.Process.Kill(); _ = cmd.Wait() })
	t.Cleanup(kill)
	if _, err := bufio.NewReader(stdout).ReadString('\n'); err != nil {
		t.Fatalf("the replica did not start: %v", err)
	}
	return kill
}

// The replica appends, checkpoints, truncates, sends and receives all the time, so the kills land
// among all of those. An update applied twice or skipped would fence it or break its link.
func TestKillLosesNoAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop(), Tuning: eager})
	store.Stop("eu")
	addresses := []string{store.Addresses("eu").HTTP, store.Addresses("eu").HTTP, store.Addresses("eu").HTTP, store.Addresses("us").HTTP}
	var acknowledged sync.Map
	var next, atEU atomic.Int64

	for round := range int64(12) {
		kill := startChild(t, store.NodeOptions("eu"))
		ctx, stop := context.WithCancel(t.Context())
		var writers sync.WaitGroup
		for _, address := range addresses {
			writers.Go(func() {
				for ctx.Err() == nil {
					key := strconv.FormatInt(next.Add(1), 10)
					request, _ := http.NewRequestWithContext(ctx, http.MethodPut, "http://"+address+"/v1/kv/catalog/"+key, strings.NewReader(key))
					response, err := http.DefaultClient.Do(request)
					if err != nil {
						continue
					}
					if _ = response.Body.Close(); response.StatusCode == http.StatusNoContent {
						acknowledged.Store(key, true)
						if address == addresses[0] {
							atEU.Add(1)
						}
					}
				}
			})
		}
		goal := atEU.Load() + 10 + 3*round
		nodetest.Eventually(t, func() error {
			if n := atEU.Load(); n < goal {
				return fmt.Errorf("%d writes of %d", n, goal)
			}
			return nil
		})
		kill()
		stop()
		writers.Wait()
	}

	store.Restart("eu")
	store.Settle()
	for key := range acknowledged.Range {
		for _, at := range store.Layout.Replicas {
			expect(t, store, at, fmt.Sprint("catalog/", key), fmt.Sprint(key))
		}
	}
}
