package pki

import (
	"bytes"
	"crypto/x509"
	"slices"
	"time"

	"github.com/causeway-kv/causeway/internal/identity"
)

// Credential is what one replica, or the operator, has been given. All but Subject is empty for
// one that has nothing yet.
type Credential struct {
	Subject Subject
	Pair
	// Trusted is the PEM bundle of roots that the holder accepts, and TrustedSince is when it was
	// given that bundle.
	Trusted      []byte
	TrustedSince time.Time
}

// Renew returns what a store's credentials should be now, in the same order and all with the same
// bundle. It keeps no state, so its caller may write any of them and stop.
//
// Holders see what they are given only after a delay, which must be less than overlap. A change of
// root therefore takes three stages, overlap apart: all trust both roots, the leaves are replaced,
// and the old root is dropped. Only a leaf that is unusable, or would expire first, does not wait.
func (a *Authority) Renew(credentials []Credential, now time.Time, overlap time.Duration) ([]Credential, error) {
	var roots []*x509.Certificate
	known := true // whether every holder has had time to learn the authority's root
	for _, credential := range credentials {
		trusted := parseCertificates(credential.Trusted)
		if !slices.ContainsFunc(trusted, a.root()[0].Equal) || now.Sub(credential.TrustedSince) < overlap {
			known = false
		}
		roots = append(roots, trusted...)
	}
	roots = distinct(roots, now)

	renewed := slices.Clone(credentials)
	needOldRoots := false
	for i, credential := range credentials {
		chain, keep := credential.chain(), false
		switch {
		case chain == nil:
		case vouches(a.root(), chain, now):
			// Reissuing a leaf that ends with its authority would gain nothing.
			keep = chain[0].CheckSignatureFrom(a.chain[0]) == nil && (!due(chain[0], now) || !a.expiry(now).After(chain[0].NotAfter))
		case vouches(roots, chain, now):
			keep = !known && chain[0].NotAfter.Sub(now) > lastCall
			needOldRoots = true
		}
		if keep && now.Sub(issued(chain[0])) >= overlap {
			continue
		}
		// The holder may still be showing the leaf that it had before.
		needOldRoots = true
		if !keep {
			var err error
			if renewed[i].Pair, err = a.Issue(credential.Subject, now); err != nil {
				return nil, err
			}
		}
	}

	if !needOldRoots {
		roots = nil
	}
	bundle := encodeCertificates(distinct(append(roots, a.root()...), now))
	for i := range renewed {
		if !bytes.Equal(renewed[i].Trusted, bundle) {
			renewed[i].Trusted, renewed[i].TrustedSince = bundle, now
		}
	}
	return renewed, nil
}

// lastCall is how long before its end a leaf is replaced, ready or not: enough for the kubelet to
// refresh a mounted Secret.
const lastCall = 5 * time.Minute

// chain is nil unless the credential is a matching pair that says what its subject should.
func (c Credential) chain() []*x509.Certificate {
	chain, _, err := parsePair(c.Pair)
	if err != nil {
		return nil
	}
	if id, err := identity.Of(chain[0]); err != nil || id != c.Subject.Identity || !slices.Equal(chain[0].DNSNames, c.Subject.DNSNames) {
		return nil
	}
	return chain
}

func vouches(roots, chain []*x509.Certificate, now time.Time) bool {
	_, err := verify(chain, roots, now)
	return err == nil
}

// distinct puts roots in a fixed order, without repeats and without those that have expired.
func distinct(roots []*x509.Certificate, now time.Time) []*x509.Certificate {
	roots = slices.DeleteFunc(roots, func(root *x509.Certificate) bool { return now.After(root.NotAfter) })
	slices.SortFunc(roots, func(a, b *x509.Certificate) int { return bytes.Compare(a.Raw, b.Raw) })
	return slices.CompactFunc(roots, (*x509.Certificate).Equal)
}
