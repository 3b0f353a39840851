package session

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/test/fuzzing"
)

// FuzzSignedBody signs its input, to get behind the MAC. FuzzOpen stays in front of it.
func FuzzSignedBody(f *testing.F) {
	roamed := example.Then(causal.Past{Epoch: 1, Issuer: "us", Stamp: causal.Stamp{{Counter: 1<<32 - 1, N: 1<<64 - 1}}}, Visit{"us", 2, 3})
	var seeds [][]byte
	for _, s := range []Session{example, roamed, {Group: "default"}, summed(1000, 6000)} {
		raw, err := encoding.DecodeString(string(ours.Seal(s)))
		if err != nil {
			f.Fatal(err)
		}
		seeds = append(seeds, raw[headerSize:len(raw)-macSize])
	}
	// Each step has a signer of its own, or it would be answered from the memory of the last.
	key := bytes.Repeat([]byte{1}, 32)
	opener, sealer, reopener := NewSigner(key), NewSigner(key), NewSigner(key)
	fuzzing.Run(f, seeds, 5000, func(t *testing.T, body []byte) bool {
		version := byte(tokenVersion + len(body)%2)
		raw := slices.Concat([]byte{version}, ours.fingerprint, body, ours.mac(version, body))
		s, err := opener.Open(Token(encoding.EncodeToString(raw)))
		if err != nil {
			if !errors.Is(err, ErrAltered) {
				t.Errorf("refused with %v", err)
			}
			return false
		}
		if again, err := reopener.Open(sealer.Seal(s)); err != nil || !s.equal(again) {
			t.Errorf("%+v came back as %+v, %v", s, again, err)
		}
		raw[len(raw)-1] ^= 1
		if _, err := opener.Open(Token(encoding.EncodeToString(raw))); !errors.Is(err, ErrAltered) {
			t.Errorf("with a wrong MAC: %v", err)
		}
		return true
	})
}
