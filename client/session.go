package client

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/grpcapi/remote"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
)

// Token is a session as text. It is the same as HTTP's Causeway-Session header, and is of use only
// with the credentials of its client group. The empty token is a new session.
type Token string

// Session is one causal past. It is safe for concurrent use: each call follows all those that
// returned before it began. Up to 64 calls and watches run at once, and further calls wait their turn.
type Session struct {
	client *Client
	// running has a value for each call and watch under way, which bounds the frontier.
	running chan struct{}
	// settling is held by the call that finds a replica for a session that cannot move.
	settling chan struct{}

	mu sync.Mutex
	// frontier has the tokens that together cover the session's past. Only a replica can merge tokens,
	// so a call sends them all, and the token that it gets takes their place. The calls whose tokens
	// are left were therefore all running at one moment. The slice is replaced, never changed.
	frontier []string
	// home is the replica that last served the session, and so needs no time to catch up with it.
	home    placement.Replica
	watches int
}

// NewSession starts a session that has seen nothing. Sessions are cheap and need no closing.
func (c *Client) NewSession() *Session { return c.Resume() }

// Resume continues a session from its token, or several sessions as one. A token that the store
// refuses fails the session's calls.
func (c *Client) Resume(tokens ...Token) *Session {
	s := &Session{client: c, running: make(chan struct{}, access.MaxTokens), settling: make(chan struct{}, 1)}
	for _, token := range tokens {
		for part := range strings.SplitSeq(wire.Text(token), ",") {
			if part = strings.TrimSpace(part); part != "" {
				s.frontier = append(s.frontier, part)
			}
		}
	}
	slices.Sort(s.frontier)
	s.frontier = slices.Compact(s.frontier)
	return s
}

// Token covers every call that has returned and every change that a watch has returned. A process
// that resumes from it sees all of those.
func (s *Session) Token() Token {
	frontier, _ := s.past()
	return Token(strings.Join(frontier, ","))
}

func (s *Session) past() (frontier []string, home placement.Replica) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.frontier, s.home
}

// advance records a token that covers those in sent. The replica that it is from may be left out.
func (s *Session) advance(sent []string, token string, from placement.Replica) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.home = cmp.Or(from, s.home)
	if len(s.frontier) == 1 && s.frontier[0] == token {
		return
	}
	s.frontier = slices.DeleteFunc(slices.Clone(s.frontier), func(t string) bool { return t == token || slices.Contains(sent, t) })
	s.frontier = append(s.frontier, token)
}

// acquire puts a value in a channel that counts or locks.
func acquire(ctx context.Context, c chan<- struct{}) error {
	select {
	case c <- struct{}{}: // Alone, this does not lock the channel of a context that many calls share.
		return nil
	default:
	}
	select {
	case c <- struct{}{}:
		return nil
	case <-ctx.Done():
		return remote.Canceled(ctx)
	}
}
