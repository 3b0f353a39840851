package session

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func someVisit(random *rand.Rand) Visit {
	return Visit{pick[placement.Replica](random, "ap", "eu", "us"), pick[placement.Incarnation](random, 1, 2), random.Uint64N(9)}
}

func deepCopy(s Session) Session {
	s.Visits, s.Past.Stamp = slices.Clone(s.Visits), slices.Clone(s.Past.Stamp)
	return s
}

// varied changes at most one field, so that a cache which overlooks any is found out.
func varied(random *rand.Rand, s Session) Session {
	switch random.IntN(7) {
	case 0:
		s.Group = pick[placement.Group](random, "web", "all", "")
	case 1:
		s.Past.Epoch = pick[placement.Epoch](random, 1, 2)
	case 2:
		s.Past.Clock = pick[causal.Clock](random, 0, 1, 1<<60)
	case 3:
		s.Past.Issuer = pick[placement.Replica](random, "", "eu", "us")
	case 4:
		s.Past.Stamp = causal.Stamp{{Counter: pick[placement.CounterID](random, 0, 1), N: random.Uint64N(3)}, {Counter: 7, N: 1}}[:random.IntN(3)]
	case 5:
		s.Visits = []Visit{someVisit(random), someVisit(random), someVisit(random)}[:random.IntN(4)]
	}
	return s
}

func TestSignerThatRemembersAnswersAsANewOneDoes(t *testing.T) {
	random, key := rand.New(rand.NewPCG(1, 2)), []byte("key")
	signer, s := NewSigner(key), example
	var tokens []Token
	for range 8 * recentSlots {
		s = varied(random, s)
		token := signer.Seal(s)
		if want := NewSigner(key).Seal(s); token != want {
			t.Fatalf("%+v was sealed as %s, want %s", s, token, want)
		}
		tokens = append(tokens, token)
		for _, token := range []Token{token, pick(random, tokens...)} {
			want, wantErr := NewSigner(key).Open(token)
			got, err := signer.Open(token)
			if !cmp.Equal(want, got, cmpopts.EquateEmpty()) || !cmp.Equal(wantErr, err, cmpopts.EquateErrors()) {
				t.Fatalf("%s opened as %+v, %v, want %+v, %v", token, got, err, want, wantErr)
			}
		}
	}
}

// Callers that bring the same token get the same slices.
func TestSessionsAreUnchangedByThoseMadeFromThem(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	sessions, copies := []Session{example}, []Session{deepCopy(example)}
	for range 2000 {
		next := varied(random, pick(random, sessions...))
		if other := pick(random, sessions...); random.IntN(2) == 0 {
			next = next.Merge(other)
		} else {
			next = next.Then(other.Past, someVisit(random))
		}
		sessions, copies = append(sessions, next), append(copies, deepCopy(next))
	}
	for i, s := range sessions {
		if !cmp.Equal(s, copies[i]) {
			t.Fatalf("%+v has become %+v", copies[i], s)
		}
	}
}
