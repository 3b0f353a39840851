package node_test

import (
	"context"
	"net/http"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/runtime/node"
)

func TestProfilesAreServedOnlyOnRequestAndOnLoopback(t *testing.T) {
	t.Parallel()
	store := startLockedShop(t)
	if address := store.Addresses("eu").Profiles; address != "" {
		t.Errorf("profiles are served unasked at %s", address)
	}
	store.Stop("eu")
	options := store.NodeOptions("eu")
	for _, options.Listen.Profiles = range []string{"0.0.0.0:0", "[::]:0"} {
		if _, err := node.New(options); err == nil || !strings.Contains(err.Error(), "not a loopback address, and profiles") {
			t.Fatalf("%s: got %v", options.Listen.Profiles, err)
		}
	}

	options.Listen.Profiles = ":0"
	n := got(node.New(options))(t)
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan error, 1)
	go func() { stopped <- n.Run(ctx) }()
	defer func() {
		stop()
		if err := <-stopped; err != nil {
			t.Error(err)
		}
	}()
	addresses := n.Addresses()
	if !strings.HasPrefix(addresses.Profiles, "127.0.0.1:") {
		t.Fatalf("with no host, profiles are served at %s", addresses.Profiles)
	}
	for address, want := range map[string]int{addresses.Profiles: http.StatusOK, addresses.Probes: http.StatusNotFound} {
		response, err := http.Get("http://" + address + "/debug/pprof/heap")
		if err != nil {
			t.Fatal(err)
		}
		if _ = response.Body.Close(); response.StatusCode != want {
			t.Errorf("%s: status %d, want %d", address, response.StatusCode, want)
		}
	}
}
