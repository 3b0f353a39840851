package session

import (
	"crypto/subtle"
	"hash/maphash"
	"slices"
	"sync/atomic"
)

const (
	recentSlots = 512
	// recentSize bounds a token that is remembered.
	recentSize = 2 << 10
)

// recent remembers the last tokens that were sealed. Callers that a replica served in one state mostly
// get the same session, and mostly bring it back at once, so it need be signed and checked only once.
type recent struct {
	seed  maphash.Seed
	last  atomic.Pointer[sealed]
	slots [recentSlots]atomic.Pointer[sealed]
}

type sealed struct {
	token   Token
	session Session
}

func (r *recent) slot(token Token) *atomic.Pointer[sealed] {
	return &r.slots[maphash.String(r.seed, string(token))%recentSlots]
}

// remember needs the very session that opening the token would give.
func (r *recent) remember(token Token, s Session) {
	if len(token) <= recentSize {
		entry := &sealed{token, s}
		r.last.Store(entry)
		r.slot(token).Store(entry)
	}
}

func (r *recent) token(s Session) (Token, bool) {
	if last := r.last.Load(); last != nil && last.session.equal(s) {
		return last.token, true
	}
	return "", false
}

func (r *recent) session(token Token) (Session, bool) {
	if entry := r.slot(token).Load(); entry != nil && subtle.ConstantTimeCompare([]byte(entry.token), []byte(token)) == 1 {
		return entry.session, true
	}
	return Session{}, false
}

func (s Session) equal(other Session) bool {
	a, b := s.Past, other.Past
	return a.Clock == b.Clock && a.Epoch == b.Epoch && a.Issuer == b.Issuer && s.Group == other.Group &&
		slices.Equal(s.Visits, other.Visits) && slices.Equal(a.Stamp, b.Stamp)
}
