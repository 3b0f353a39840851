package session

import (
	"bytes"
	"errors"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/causeway-kv/causeway/runtime/causal"
)

var (
	ours    = NewSigner(bytes.Repeat([]byte{1}, 32))
	example = Session{
		Group:  "web",
		Past:   causal.Past{Epoch: 1, Issuer: "eu", Clock: 1_700_000_000_000_000_000, Stamp: causal.Stamp{{Counter: 1, N: 7}, {Counter: 5, N: 300}}},
		Visits: []Visit{{"eu", 0xabcdef, 12}},
	}
)

// Applications keep tokens across upgrades, so this one must always open.
const releasedToken = "AccQyrdKwgoDd2ViEAEZAAAqNv6clxciBQEHA6wCKg8KAmV1Ee_NqwAAAAAAGAwwAZbNtMeZCj40m8xl8YiouTI"

func TestReleasedTokenOpens(t *testing.T) {
	for _, token := range []Token{releasedToken, ours.Seal(example)} {
		got, err := ours.Open(token)
		if diff := cmp.Diff(example, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", token, err, diff)
		}
	}
}

func TestEveryChangeOfOneCharacterAndEveryCutIsCalledAltered(t *testing.T) {
	token := ours.Seal(example)
	for i := range len(token) {
		changed := []Token{token[:i]}
		for c := byte('!'); c <= '~'; c++ {
			if c != token[i] {
				changed = append(changed, token[:i]+Token([]byte{c})+token[i+1:])
			}
		}
		for _, altered := range changed {
			if _, err := ours.Open(altered); !errors.Is(err, ErrAltered) {
				t.Fatalf("%s: got %v", altered, err)
			}
		}
	}
}

func TestTokenOfAnotherStoreIsCalledForeign(t *testing.T) {
	if _, err := ours.Open(NewSigner(bytes.Repeat([]byte{2}, 32)).Seal(example)); !errors.Is(err, ErrForeign) {
		t.Errorf("got %v", err)
	}
}

func TestMergeKeepsTheLatestVisitToEachDisk(t *testing.T) {
	other := Session{Past: causal.Past{Epoch: 1, Clock: 5, Stamp: causal.Stamp{{Counter: 1, N: 9}}}, Visits: []Visit{{"eu", 0xabcdef, 3}, {"eu", 7, 1}, {"us", 9, 2}}}
	want := example
	want.Past.Issuer = ""
	want.Past.Stamp = causal.Stamp{{Counter: 1, N: 9}, {Counter: 5, N: 300}}
	want.Visits = []Visit{{"eu", 0xabcdef, 12}, {"eu", 7, 1}, {"us", 9, 2}}
	if diff := cmp.Diff(want, example.Merge(other)); diff != "" {
		t.Error(diff)
	}
}

func TestLaterEpochLeavesEarlierCountersAndVisitsBehind(t *testing.T) {
	later := Session{Group: "web", Past: causal.Past{Epoch: 2, Issuer: "eu", Clock: 5, Stamp: causal.Stamp{{Counter: 1, N: 1}}}, Visits: []Visit{{"eu", 3, 1}}}
	want := later
	want.Past.Clock = example.Past.Clock
	for _, got := range []Session{example.Merge(later), later.Merge(example)} {
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
	}
}

func FuzzOpen(f *testing.F) {
	f.Add(releasedToken)
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := ours.Open(Token(text)); err == nil && !cmp.Equal(s, example) {
			t.Errorf("a token that nobody signed opened as %+v", s)
		}
	})
}
