package client_test

import (
	"io"
	"log"
	"os"
	"slices"
	"testing"

	"github.com/causeway-kv/causeway/runtime/nodetest"
)

// addresses are those of the replicas of group web in the store that the examples use.
var addresses []string

func TestMain(m *testing.M) {
	host := &exampleHost{}
	store := nodetest.Start(host, nodetest.Options{Layout: nodetest.Shop()})
	addresses = []string{store.Addresses("eu").GRPC, store.Addresses("us").GRPC}
	store.Settle()
	m.Run()
	for _, cleanup := range slices.Backward(host.cleanups) {
		cleanup()
	}
}

// exampleHost is as much of a test as a store needs. Examples have none of their own.
type exampleHost struct {
	testing.TB
	cleanups []func()
}

func (*exampleHost) Helper()                           {}
func (*exampleHost) Output() io.Writer                 { return io.Discard }
func (*exampleHost) Fatal(args ...any)                 { log.Fatal(args...) }
func (*exampleHost) Fatalf(format string, args ...any) { log.Fatalf(format, args...) }
func (*exampleHost) Errorf(format string, args ...any) { log.Fatalf(format, args...) }
func (h *exampleHost) Cleanup(cleanup func())          { h.cleanups = append(h.cleanups, cleanup) }

func (h *exampleHost) TempDir() string {
	dir, err := os.MkdirTemp("", "causeway-examples")
	if err != nil {
		h.Fatal(err)
	}
	h.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}
