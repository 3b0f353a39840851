package storage

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strings"
	"sync"

	"github.com/tidwall/btree"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// buffer has the keys written since some checkpoint.
type buffer map[placement.Register]*table

// table is one register's part of a buffer. A write pays only for a hash table, and the order of its
// keys is worked out by whoever needs it.
type table struct {
	places map[string]int
	rows   []row

	// listing guards listed, which has the first so many rows in order.
	listing sync.Mutex
	listed  btree.Map[string, int]
}

type row struct {
	name string
	Item
}

func (b buffer) get(key causal.Key) (Item, bool) {
	if t := b[key.Register]; t != nil {
		if i, found := t.places[key.Name]; found {
			return t.rows[i].Item, true
		}
	}
	return Item{}, false
}

// set sizes a new table by the one before it, since growing a table costs more than filling it.
func (b buffer) set(key causal.Key, item Item, sizes map[placement.Register]int) {
	t := b[key.Register]
	if t == nil {
		t = &table{places: make(map[string]int, sizes[key.Register]), rows: make([]row, 0, sizes[key.Register]*9/8)}
		b[key.Register] = t
	}
	if i, found := t.places[key.Name]; found {
		t.rows[i].Item = item
		return
	}
	t.places[key.Name], t.rows = len(t.rows), append(t.rows, row{key.Name, item})
}

// ascend goes through the keys that are not less than from, for as long as visit returns true.
func (t *table) ascend(from string, visit func(row) bool) {
	t.listing.Lock()
	defer t.listing.Unlock()
	for i := t.listed.Len(); i < len(t.rows); i++ {
		t.listed.Set(t.rows[i].name, i)
	}
	t.listed.Ascend(from, func(_ string, i int) bool { return visit(t.rows[i]) })
}

// rank is a row with eight bytes of its name, which mostly spare a comparison the trip to the name.
type rank struct {
	lead uint64
	*row
}

func (t *table) sorted() []rank {
	common := t.rows[0].name
	for i := range t.rows {
		for !strings.HasPrefix(t.rows[i].name, common) {
			common = common[:len(common)-1]
		}
	}
	ranks := make([]rank, len(t.rows))
	for i := range t.rows {
		var lead [8]byte
		copy(lead[:], t.rows[i].name[len(common):])
		ranks[i] = rank{binary.BigEndian.Uint64(lead[:]), &t.rows[i]}
	}
	slices.SortFunc(ranks, func(a, b rank) int {
		if a.lead != b.lead {
			return cmp.Compare(a.lead, b.lead)
		}
		return strings.Compare(a.name, b.name)
	})
	return ranks
}
