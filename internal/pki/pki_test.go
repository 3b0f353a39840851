package pki

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/causeway-kv/causeway/internal/identity"
)

const (
	day     = 24 * time.Hour
	overlap = time.Hour
)

var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newcomers() []Credential {
	return []Credential{
		{Subject: Subject{Identity: identity.Operator("ns/shop")}},
		{Subject: Subject{Identity: identity.Identity{Store: "ns/shop", Replica: "eu"}, DNSNames: []string{"eu.example"}}},
		{Subject: Subject{Identity: identity.Identity{Store: "ns/shop", Replica: "us"}, DNSNames: []string{"us.example"}}},
	}
}

// userAuthority makes an authority under parent, or a root if parent is nil.
func userAuthority(parent *Authority, edit func(*x509.Certificate)) *Authority {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: rand.Text()}, NotBefore: start.Add(-day), NotAfter: start.Add(90 * day),
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	}
	if edit != nil {
		edit(template)
	}
	if parent == nil {
		return &Authority{[]*x509.Certificate{must(sign(template, template, key.Public(), key))}, key}
	}
	return &Authority{append([]*x509.Certificate{must(sign(template, parent.chain[0], key.Public(), parent.key))}, parent.chain...), key}
}

// checkTrust fails unless every leaf among the credentials passes every bundle among them.
func checkTrust(t *testing.T, now time.Time, credentials ...Credential) {
	t.Helper()
	for _, shown := range credentials {
		for _, judge := range credentials {
			chain := parseCertificates(shown.Certificate)
			if _, err := chain[0].Verify(x509.VerifyOptions{
				Roots: pool(parseCertificates(judge.Trusted)), Intermediates: pool(chain[1:]), CurrentTime: now,
				KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
			}); err != nil {
				t.Fatalf("at %v, %v distrusts %v: %v", now, judge.Subject.Identity, shown.Subject.Identity, err)
			}
		}
	}
}

func TestOwnAuthorityAndLeavesRenewForDecades(t *testing.T) {
	authority := must(NewAuthority("ns/shop", start))
	credentials := must(authority.Renew(newcomers(), start, overlap))
	leaves, roots := map[string]bool{}, map[string]bool{}
	for now := start; now.Before(start.Add(15 * 365 * day)); now = now.Add(50 * day) {
		authority = must(RenewAuthority(must(authority.Pair()), now))
		next := must(authority.Renew(credentials, now, overlap))
		checkTrust(t, now, append(credentials, next...)...)
		credentials = next
		leaves[string(next[1].Certificate)], roots[string(authority.Root())] = true, true
	}
	// A leaf is replaced at the first step past 243 days, and the root at the first past 6.7 years.
	if len(leaves) != 22 || len(roots) != 3 {
		t.Errorf("saw %d leaves and %d roots, want 22 and 3", len(leaves), len(roots))
	}
}

func TestChangeOfRootNeverBreaksTrust(t *testing.T) {
	old, next := must(NewAuthority("ns/shop", start)), userAuthority(userAuthority(nil, nil), nil)
	history := [][]Credential{must(old.Renew(newcomers(), start, overlap))}
	const step = overlap / 4
	now := start.Add(day)
	for i := range 16 {
		// The writer is interrupted: each time, one of the credentials is left as it was.
		last := history[len(history)-1]
		written := must(next.Renew(last, now, overlap))
		written[i%3] = last[i%3]
		history = append(history, written)
		// A holder may be using anything that it was given within the overlap.
		var inUse []Credential
		for _, credentials := range history[max(0, len(history)-5):] {
			inUse = append(inUse, credentials...)
		}
		checkTrust(t, now, inUse...)
		now = now.Add(step)
	}
	for _, credential := range history[len(history)-1] {
		if !bytes.Equal(credential.Trusted, next.Root()) {
			t.Errorf("%v still trusts the old root", credential.Subject.Identity)
		}
	}
}

func TestLeafAboutToExpireDoesNotWaitForANewRoot(t *testing.T) {
	credentials := must(userAuthority(nil, nil).Renew(newcomers(), start, overlap))
	now := start.Add(90*day - time.Minute)
	renewed := must(must(NewAuthority("ns/shop", now)).Renew(credentials, now, overlap))
	checkTrust(t, now.Add(time.Hour), renewed...)
}

func TestLeafThatEndsWithItsAuthorityIsLeftAlone(t *testing.T) {
	authority := userAuthority(nil, nil)
	credentials := must(authority.Renew(newcomers(), start, overlap))
	if again := must(authority.Renew(credentials, start.Add(89*day), overlap)); !reflect.DeepEqual(again, credentials) {
		t.Error("the credentials were replaced by ones that last no longer")
	}
}

func TestUnfitLeafIsReplacedAtOnce(t *testing.T) {
	authority := must(NewAuthority("ns/shop", start))
	for name, damage := range map[string]func(c []Credential){
		"wrong key":        func(c []Credential) { c[1].Key = c[2].Key },
		"wrong identity":   func(c []Credential) { c[1].Subject.Identity.Replica = "ap" },
		"a name is absent": func(c []Credential) { c[1].Subject.DNSNames = []string{"eu.example", "web.example"} },
		"unknown issuer":   func(c []Credential) { c[1].Pair = must(userAuthority(nil, nil).Issue(c[1].Subject, start)) },
	} {
		credentials := must(authority.Renew(newcomers(), start, overlap))
		damage(credentials)
		renewed := must(authority.Renew(credentials, start, overlap))
		if bytes.Equal(renewed[1].Certificate, credentials[1].Certificate) || !reflect.DeepEqual(renewed[2], credentials[2]) {
			t.Errorf("%s: want that leaf replaced, and no other", name)
		}
		checkTrust(t, start, renewed...)
	}
}

func TestUsersAuthority(t *testing.T) {
	root := userAuthority(nil, nil)
	lower := userAuthority(userAuthority(root, nil), nil)
	withoutRoot := must(encodePair(lower.chain[:2], lower.key))
	pair := func(parent *Authority, edit func(*x509.Certificate)) Pair {
		return must(userAuthority(parent, edit).Pair())
	}
	for name, c := range map[string]struct {
		pair    Pair
		roots   []byte
		problem string
	}{
		"a root alone":         {pair: must(root.Pair())},
		"two intermediates":    {pair: withoutRoot, roots: root.Root()},
		"the root in tls.crt":  {pair: must(lower.Pair())},
		"no root at all":       {pair: withoutRoot},
		"another root":         {withoutRoot, userAuthority(nil, nil).Root(), "unknown authority"},
		"garbage for roots":    {withoutRoot, []byte("text"), "ca.crt holds no PEM certificate"},
		"no key":               {Pair{Certificate: root.Root()}, nil, "tls.crt and tls.key"},
		"a leaf":               {must(root.Issue(newcomers()[1].Subject, start)), root.Root(), "isCA: true"},
		"expired":              {pair(root, func(c *x509.Certificate) { c.NotAfter = start.Add(-time.Hour) }), nil, "to 2029-12-31T23:00:00Z"},
		"for servers only":     {pair(root, func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth} }), nil, "key usage"},
		"for other names only": {pair(root, func(c *x509.Certificate) { c.PermittedDNSDomains = []string{"corp.test"} }), nil, `may not certify replica "eu"`},
	} {
		t.Run(name, func(t *testing.T) {
			var credentials []Credential
			authority, err := ParseAuthority(c.pair, c.roots, start)
			if err == nil {
				credentials, err = authority.Renew(newcomers(), start, overlap)
			}
			if (err == nil) != (c.problem == "") || err != nil && !strings.Contains(err.Error(), c.problem) {
				t.Fatalf("got error %v, want %q", err, c.problem)
			}
			checkTrust(t, start, credentials...)
		})
	}
}
