package session

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"hash"
	"hash/maphash"
	"sync"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/session/sessionpb"
)

// Token is a signed Session as URL-safe text. Any process that has it can continue the session.
type Token string

// Why a token is refused.
var (
	ErrAltered = errors.New("the session token is not as it was issued: send it back unchanged, or start a new session")
	ErrForeign = errors.New("the session token was issued by another store: keep a session for each store")
)

// MaxTokenSize bounds the text of a token.
const MaxTokenSize = 512 << 10

// A token is base64url of: a byte of version, the key's fingerprint, the body, and a MAC of the
// version and body. The MAC leaves the fingerprint out, so that a token with either one right is
// known to be this store's and altered, and only one with both wrong is taken for another store's.
const (
	tokenVersion = 1
	// foldedVersion is for a token that leaves out counters which follow from others.
	foldedVersion = 2

	fingerprintSize = 6
	macSize         = 16
	headerSize      = 1 + fingerprintSize
)

var encoding = base64.RawURLEncoding.Strict()

// Signer seals and opens the tokens of one store. A write merges its session's counters, so a token
// that anyone could make up would let them stall every peer. It is safe for concurrent use.
type Signer struct {
	fingerprint []byte
	macs        sync.Pool
	recent      recent
}

// NewSigner takes the store's session key.
func NewSigner(key []byte) *Signer {
	s := &Signer{macs: sync.Pool{New: func() any { return hmac.New(sha256.New, key) }}}
	s.recent.seed = maphash.MakeSeed()
	s.fingerprint = s.mac(0, nil)[:fingerprintSize] // No token has version 0.
	return s
}

func (s *Signer) mac(version byte, body []byte) []byte {
	mac, _ := s.macs.Get().(hash.Hash)
	defer s.macs.Put(mac)
	mac.Reset()
	mac.Write([]byte{version})
	mac.Write(body)
	return mac.Sum(nil)[:macSize]
}

// Seal signs a session.
func (s *Signer) Seal(session Session) Token {
	if token, known := s.recent.token(session); known {
		return token
	}
	version := byte(foldedVersion)
	stamp, folded := session.Past.Stamp.Fold(session.Past.Relations)
	if !folded {
		version, stamp = tokenVersion, session.Past.Stamp.Pack()
	}
	m := &sessionpb.Session{Group: string(session.Group), Epoch: uint64(session.Past.Epoch), Clock: uint64(session.Past.Clock), Stamp: stamp}
	for i, visit := range session.Visits {
		if visit.Replica == session.Past.Issuer {
			m.Issuer = uint32(i + 1)
		}
		m.Visits = append(m.Visits, &sessionpb.Visit{Replica: string(visit.Replica), Incarnation: uint64(visit.Incarnation), Index: visit.Index})
	}
	size := m.SizeVT()
	raw := append(append(make([]byte, 0, headerSize+size+macSize), version), s.fingerprint...)[:headerSize+size]
	_, _ = m.MarshalToSizedBufferVT(raw) // A message of plain fields cannot fail.
	token := Token(encoding.EncodeToString(append(raw, s.mac(version, raw[headerSize:])...)))
	// A token names its issuer only as one of its visits.
	if session.Group != "" && (m.Issuer != 0 || session.Past.Issuer == "") {
		s.recent.remember(token, session)
	}
	return token
}

// Open checks a token and returns its session.
func (s *Signer) Open(token Token) (Session, error) {
	if len(token) > MaxTokenSize {
		return Session{}, ErrAltered
	}
	if session, known := s.recent.session(token); known {
		return session, nil
	}
	raw, err := encoding.DecodeString(string(token))
	if err != nil || len(raw) < headerSize+macSize {
		return Session{}, ErrAltered
	}
	version, body := raw[0], raw[headerSize:len(raw)-macSize]
	ours := bytes.Equal(raw[1:headerSize], s.fingerprint)
	signedAs := func(version byte) bool { return hmac.Equal(raw[len(raw)-macSize:], s.mac(version, body)) }
	var m sessionpb.Session
	wellFormed := m.UnmarshalVT(body) == nil && m.GetGroup() != ""
	switch known := version == tokenVersion || version == foldedVersion; {
	// One character spans the version and the fingerprint.
	case !ours && known && wellFormed && !signedAs(tokenVersion) && !signedAs(foldedVersion):
		return Session{}, ErrForeign
	case !ours || !signedAs(version):
		return Session{}, ErrAltered
	case !known:
		return Session{}, fmt.Errorf("the session token has format %d, and this replica reads up to format %d: finish upgrading the store", version, foldedVersion)
	}
	past := causal.Past{Epoch: placement.Epoch(m.GetEpoch()), Clock: causal.Clock(m.GetClock())}
	if version == foldedVersion {
		past.Stamp, past.Relations, err = causal.Unfold(m.GetStamp())
	} else {
		past.Stamp, err = causal.Unpack(m.GetStamp())
	}
	if err != nil || !wellFormed {
		return Session{}, ErrAltered
	}
	session := Session{Group: placement.Group(m.GetGroup()), Past: past}
	for i, visit := range m.GetVisits() {
		if m.GetIssuer() == uint32(i+1) {
			session.Past.Issuer = placement.Replica(visit.GetReplica())
		}
		session.Visits = append(session.Visits, Visit{placement.Replica(visit.GetReplica()), placement.Incarnation(visit.GetIncarnation()), visit.GetIndex()})
	}
	return session, nil
}
