package resp

import (
	"container/list"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// cursorID is SCAN's cursor. Zero starts and ends a scan.
//
// Clients parse it as an integer, which has no room for a key, so the server keeps the key. It is
// random, so that one from another replica or an earlier process is unknown rather than misread.
type cursorID uint64

const (
	// maxCursorID is exact even in a client that holds it as a float.
	maxCursorID = 1<<53 - 1
	// cursorBudget bounds the bytes of one client group's cursors, so no group can push out another's.
	cursorBudget   = 4 << 20
	cursorOverhead = 160
)

// place is how far a scan has come.
type place struct {
	// next is the least key to go on with.
	next kv.Key
	// registers are those that the group reached when the scan began, so that one which has moved away
	// since is not passed over in silence. It is nil while no pattern has needed it.
	registers []placement.Register
}

type cursor struct {
	id, parent cursorID
	place
}

func (c cursor) size() int { return cursorOverhead + len(c.next.Register) + len(c.next.Name) }

// cursors belongs to the server, since a pool may go on with a scan on any of its connections.
type cursors struct {
	mu     sync.Mutex
	groups map[placement.Group]*groupCursors
}

type groupCursors struct {
	byID map[cursorID]*list.Element
	// queue has the next cursor to forget at its front.
	queue list.List
	size  int
	// registers is the last cursor's, which later ones share for as long as placement stays the same.
	registers []placement.Register
}

func (t *cursors) of(group placement.Group) *groupCursors {
	if t.groups == nil {
		t.groups = map[placement.Group]*groupCursors{}
	}
	if t.groups[group] == nil {
		t.groups[group] = &groupCursors{byID: map[cursorID]*list.Element{}}
	}
	return t.groups[group]
}

// find returns where a scan goes on. The cursor stays, for a caller that retries.
func (t *cursors) find(group placement.Group, id cursorID) (_ place, known bool) {
	if id == 0 {
		return place{}, true
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	g := t.of(group)
	element := g.byID[id]
	if element == nil {
		return place{}, false
	}
	found, _ := element.Value.(cursor)
	g.queue.MoveToBack(element)
	// The caller has the page before, so that cursor is the least needed. A long scan thus uses up
	// its own old cursors, and not those of a slower one.
	if parent := g.byID[found.parent]; parent != nil {
		g.queue.MoveToFront(parent)
	}
	return found.place, true
}

// advance returns the cursor that follows parent, which is zero if the scan has no next key.
func (t *cursors) advance(group placement.Group, parent cursorID, at place) cursorID {
	if at.next == (kv.Key{}) {
		return 0
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	g, added := t.of(group), cursor{parent: parent, place: at}
	if slices.Equal(at.registers, g.registers) {
		added.registers = g.registers
	} else if at.registers != nil {
		g.registers = at.registers
	}
	for added.id == 0 || g.byID[added.id] != nil {
		added.id = rand.N[cursorID](maxCursorID + 1)
	}
	g.byID[added.id] = g.queue.PushBack(added)
	for g.size += added.size(); g.size > cursorBudget; {
		oldest, _ := g.queue.Remove(g.queue.Front()).(cursor)
		delete(g.byID, oldest.id)
		g.size -= oldest.size()
	}
	return added.id
}
