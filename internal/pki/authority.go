// Package pki owns a store's certificates: making an authority, issuing from one, and deciding
// when to renew. It does no I/O and reads no clock: every call is told the time.
package pki

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"time"

	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/runtime/admin"
)

const (
	authorityLifetime = 10 * 365 * 24 * time.Hour
	// leafLifetime is long because replicas must outlast an absent operator: renewal begins with a
	// third of it left.
	leafLifetime = 365 * 24 * time.Hour
	// backdate lets a machine whose clock is behind accept a new certificate.
	backdate = 2 * time.Hour
)

// Pair is a PEM certificate chain and the private key of its first certificate.
type Pair struct{ Certificate, Key []byte }

// Authority signs certificates.
type Authority struct {
	// chain leads from the signing certificate to the root, which is last and may be the same.
	chain []*x509.Certificate
	key   crypto.Signer
}

// Subject is what a certificate says of its holder.
type Subject struct {
	Identity identity.Identity
	DNSNames []string
}

// NewAuthority makes a self-signed authority for a store.
func NewAuthority(store admin.StoreID, now time.Time) (*Authority, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	// Some TLS libraries try only the first root with the issuer's name, so each key gets its own.
	name := pkix.Name{CommonName: commonName("Causeway " + string(store)), SerialNumber: rand.Text()}
	return selfSign(&x509.Certificate{Subject: name}, key, now)
}

func selfSign(template *x509.Certificate, key crypto.Signer, now time.Time) (*Authority, error) {
	template.NotBefore, template.NotAfter = now.Add(-backdate), now.Add(authorityLifetime)
	template.IsCA, template.BasicConstraintsValid, template.MaxPathLenZero = true, true, true
	template.KeyUsage = x509.KeyUsageCertSign
	root, err := sign(template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	return &Authority{chain: []*x509.Certificate{root}, key: key}, nil
}

// RenewAuthority takes what Pair returned for an authority from NewAuthority, and extends its life
// if that is due. The key and the name stay, so the old and the new certificate vouch for the same
// leaves, and it does not matter who learns of the new one first.
func RenewAuthority(pair Pair, now time.Time) (*Authority, error) {
	chain, key, err := parsePair(pair)
	if err != nil {
		return nil, err
	}
	if root := chain[0]; due(root, now) {
		return selfSign(&x509.Certificate{RawSubject: root.RawSubject, SubjectKeyId: root.SubjectKeyId}, key, now)
	}
	return &Authority{chain: chain[:1], key: key}, nil
}

// ParseAuthority reads an authority in cert-manager's layout: pair is the signing certificate with
// any intermediates above it, and roots may be empty, in which case the last of those is the root.
func ParseAuthority(pair Pair, roots []byte, now time.Time) (*Authority, error) {
	chain, key, err := parsePair(pair)
	if err != nil {
		return nil, err
	}
	if signer := chain[0]; !signer.IsCA || signer.KeyUsage != 0 && signer.KeyUsage&x509.KeyUsageCertSign == 0 {
		return nil, fmt.Errorf("%s is not the certificate of an authority: it needs CA:TRUE and the certSign usage (isCA: true in cert-manager)", identity.CertificateFile)
	}
	trusted := chain[len(chain)-1:]
	if len(bytes.TrimSpace(roots)) > 0 {
		if trusted = parseCertificates(roots); len(trusted) == 0 {
			return nil, fmt.Errorf("%s holds no PEM certificate", identity.AuthorityFile)
		}
	}
	if chain, err = verify(chain, trusted, now); err != nil {
		return nil, fmt.Errorf("%s has no valid path to its root for both servers and clients: %w", identity.CertificateFile, err)
	}
	return &Authority{chain: chain, key: key}, nil
}

// Pair encodes the authority for keeping.
func (a *Authority) Pair() (Pair, error) { return encodePair(a.chain, a.key) }

// Root is the PEM certificate that those who verify the authority's leaves must trust.
func (a *Authority) Root() []byte { return encodeCertificates(a.root()) }

func (a *Authority) root() []*x509.Certificate { return a.chain[len(a.chain)-1:] }

// expiry is when a leaf issued now ends. None outlives its chain.
func (a *Authority) expiry(now time.Time) time.Time {
	end := now.Add(leafLifetime)
	for _, certificate := range a.chain {
		if certificate.NotAfter.Before(end) {
			end = certificate.NotAfter
		}
	}
	return end
}

// Issue makes a key and a certificate for it. A replica's serves and dials; the operator's only dials.
func (a *Authority) Issue(subject Subject, now time.Time) (Pair, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return Pair{}, err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "Causeway operator"},
		NotBefore: now.Add(-backdate), NotAfter: a.expiry(now),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
		BasicConstraintsValid: true, DNSNames: subject.DNSNames,
	}
	template.URIs = append(template.URIs, subject.Identity.URI())
	if replica := subject.Identity.Replica; replica != "" {
		template.Subject.CommonName = commonName("Causeway replica " + string(replica))
		template.ExtKeyUsage = append(template.ExtKeyUsage, x509.ExtKeyUsageServerAuth)
	}
	leaf, err := sign(template, a.chain[0], key.Public(), a.key)
	if err != nil {
		return Pair{}, err
	}
	chain := append([]*x509.Certificate{leaf}, a.chain[:len(a.chain)-1]...)
	// Constraints on names and path length show only in a leaf.
	if _, err := verify(chain, a.root(), now); err != nil {
		return Pair{}, fmt.Errorf("the authority may not certify %v: %w", subject.Identity, err)
	}
	return encodePair(chain, key)
}

// due reports whether two thirds of a certificate's life have passed.
func due(certificate *x509.Certificate, now time.Time) bool {
	return certificate.NotAfter.Sub(now) <= certificate.NotAfter.Sub(issued(certificate))/3
}

// issued is when this package made the certificate.
func issued(certificate *x509.Certificate) time.Time { return certificate.NotBefore.Add(backdate) }

// commonName keeps to the 64 characters that RFC 5280 allows.
func commonName(name string) string { return name[:min(len(name), 64)] }

func sign(template, parent *x509.Certificate, public crypto.PublicKey, key crypto.Signer) (*x509.Certificate, error) {
	der, err := x509.CreateCertificate(rand.Reader, template, parent, public, key)
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificate(der)
}

// verify returns the path from the first certificate of chain to one of roots. The path must allow
// each usage of a leaf, and both usages of an authority.
func verify(chain, roots []*x509.Certificate, now time.Time) ([]*x509.Certificate, error) {
	usages := chain[0].ExtKeyUsage
	if chain[0].IsCA || len(usages) == 0 {
		usages = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth}
	}
	options := x509.VerifyOptions{Roots: pool(roots), Intermediates: pool(chain[1:]), CurrentTime: now}
	var path []*x509.Certificate
	for _, usage := range usages {
		options.KeyUsages = []x509.ExtKeyUsage{usage}
		paths, err := chain[0].Verify(options)
		// The text of this error has the current time in it, and would never be the same twice.
		if invalid := (x509.CertificateInvalidError{}); errors.As(err, &invalid) && invalid.Reason == x509.Expired {
			return nil, fmt.Errorf("certificate %q is valid only from %s to %s", invalid.Cert.Subject,
				invalid.Cert.NotBefore.Format(time.RFC3339), invalid.Cert.NotAfter.Format(time.RFC3339))
		}
		if err != nil {
			return nil, err
		}
		path = paths[0]
	}
	return path, nil
}

func pool(certificates []*x509.Certificate) *x509.CertPool {
	result := x509.NewCertPool()
	for _, certificate := range certificates {
		result.AddCert(certificate)
	}
	return result
}

func parsePair(pair Pair) ([]*x509.Certificate, crypto.Signer, error) {
	parsed, err := tls.X509KeyPair(pair.Certificate, pair.Key)
	if err != nil {
		return nil, nil, fmt.Errorf("%s and %s: %w", identity.CertificateFile, identity.KeyFile, err)
	}
	// X509KeyPair has parsed the first certificate, and takes only keys that sign.
	return parseCertificates(pair.Certificate), parsed.PrivateKey.(crypto.Signer), nil
}

// parseCertificates skips what it cannot read, as the TLS libraries that read a bundle do.
func parseCertificates(text []byte) []*x509.Certificate {
	var certificates []*x509.Certificate
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if certificate, err := x509.ParseCertificate(block.Bytes); err == nil {
			certificates = append(certificates, certificate)
		}
	}
	return certificates
}

func encodePair(chain []*x509.Certificate, key crypto.Signer) (Pair, error) {
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return Pair{}, err
	}
	return Pair{encodeCertificates(chain), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})}, nil
}

func encodeCertificates(certificates []*x509.Certificate) []byte {
	var text []byte
	for _, certificate := range certificates {
		text = append(text, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Raw})...)
	}
	return text
}
