package dev

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/internal/health"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/nodetest"
)

func TestARefusedConfigShowsInTheStatus(t *testing.T) {
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop()})
	listen, config := store.Addresses("eu"), store.Config("eu")
	r := &replica{
		host:      host{folder: folder(t.TempDir()), log: log.New(io.Discard, "", 0)},
		addresses: addresses{peer: listen.Peer, probes: listen.Probes},
		store:     config.Store, name: config.Replica, reconfigured: make(chan struct{}, 1),
	}
	for _, path := range []string{r.folder.volumeLock(r.name), r.folder.configFile(r.name)} {
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	give := func(version int) {
		config.Version = version
		if err := r.setConfig(config); err != nil {
			t.Fatal(err)
		}
	}
	expect := func(reason, mention string) {
		nodetest.Eventually(t, func() error {
			if got := r.observe(t.Context()).Problem; got.Reason != reason || !strings.Contains(got.Message, mention) {
				return fmt.Errorf("the problem is %+v", got)
			}
			return nil
		})
	}

	give(admin.TrackedConfigVersion + 1)
	ctx, stop := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() { defer close(done); r.tend(ctx, &os.Process{}) }()
	defer func() { stop(); <-done }()
	expect(health.ReasonConfigRefused, "is newer than format 2")
	give(admin.ConfigVersion)
	expect("", "")
}
