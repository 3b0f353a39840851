package session

import (
	"bytes"
	"testing"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
)

// summed has the paper's example: a fourth counter whose label is the union of three others'.
func summed(unit, fourth uint64) Session {
	return Session{Group: "web", Past: causal.Past{
		Epoch: 1, Stamp: causal.Stamp{{Counter: 1, N: unit}, {Counter: 2, N: 2 * unit}, {Counter: 3, N: 3 * unit}, {Counter: 4, N: fourth}},
		Relations: []placement.Relation{{Counter: 4, Divisor: 1, Terms: []placement.Multiple{{Counter: 1, Factor: 1}, {Counter: 2, Factor: 1}, {Counter: 3, Factor: 1}}}},
	}}
}

func TestTokenLeavesOutACounterOnlyWhenItFollowsAndThatIsShorter(t *testing.T) {
	for name, c := range map[string]struct {
		session Session
		shorter bool
	}{
		"a sum":             {summed(1_000_000, 6_000_000), true},
		"a stale term":      {summed(1_000_000, 6_000_001), false},
		"a sum of one byte": {summed(10, 60), false},
	} {
		// Each step has a signer of its own, or it would be answered from the memory of the last.
		signer := func() *Signer { return NewSigner(bytes.Repeat([]byte{1}, 32)) }
		plain := c.session
		plain.Past.Relations = nil
		token, whole := signer().Seal(c.session), signer().Seal(plain)
		if c.shorter && len(token) >= len(whole) || !c.shorter && token != whole {
			t.Errorf("%s: the token is %s, and without compression %s", name, token, whole)
		}
		opened, err := signer().Open(token)
		if err != nil || !opened.equal(c.session) {
			t.Errorf("%s: came back as %+v, %v", name, opened, err)
		}
		if again := signer().Seal(opened); again != token {
			t.Errorf("%s: a replica that passes it on makes it %s", name, again)
		}
	}
}

// Applications keep tokens across upgrades, so this one must always open.
func TestReleasedFoldedTokenOpens(t *testing.T) {
	const token = "AscQyrdKwgoDd2ViEAEiDwLAhD0AgIl6AMCNtwEBPoio4xqvG-QXTP2TDe3NJPk"
	want := summed(1_000_000, 6_000_000)
	if got, err := ours.Open(token); err != nil || !got.equal(want) {
		t.Errorf("got %+v, %v, want %+v", got, err, want)
	}
}
