package controllers

import (
	"bytes"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/types"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
)

// memory is what one pass over a store leaves for the next, to save work and to pace itself. No
// decision depends on it. A store has one pass at a time, so it needs no lock.
type memory struct {
	// decoded is the record in encoded.
	encoded []byte
	decoded *record

	// plans and configs, which for a large store take seconds to make, are those of rendered.
	rendered *record
	plans    admin.Plans
	configs  map[placement.Replica]renderedConfig

	// moved is when the record was last seen to change, and told what the last event about a long
	// wait said.
	moved time.Time
	told  string
}

func (m *memory) decode(data []byte) (*record, error) {
	if m.decoded != nil && bytes.Equal(data, m.encoded) {
		return m.decoded, nil
	}
	r, err := decodeRecord(data)
	if r != nil {
		m.encoded, m.decoded = data, r
	}
	return r, err
}

func (m *memory) encode(r *record) []byte {
	if r != m.decoded {
		m.encoded, m.decoded = r.encode(), r
	}
	return m.encoded
}

type memories struct {
	mu     sync.Mutex
	stores map[types.NamespacedName]*memory
}

func (m *memories) of(store types.NamespacedName) *memory {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.stores == nil {
		m.stores = map[types.NamespacedName]*memory{}
	}
	if m.stores[store] == nil {
		m.stores[store] = &memory{}
	}
	return m.stores[store]
}

func (m *memories) forget(store types.NamespacedName) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.stores, store)
}
