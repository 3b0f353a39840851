// Package identity owns who a certificate speaks for, and the folder of secrets that a replica
// runs with. The operator writes what this package reads.
package identity

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/admin"
)

// Identity is a replica of a store or, when Replica is empty, that store's operator. A certificate
// carries it as a URI, which names the store so that stores may share a certificate authority.
type Identity struct {
	Store   admin.StoreID
	Replica placement.Replica
}

// Operator is the identity that manages a store.
func Operator(store admin.StoreID) Identity { return Identity{Store: store} }

const (
	uriScheme = "causeway"
	uriHost   = "causeway.dev"
)

// URI is the subject alternative name for a certificate of this identity.
func (id Identity) URI() *url.URL {
	path := "/operator/" + string(id.Store)
	if id.Replica != "" {
		path = "/replica/" + string(id.Replica) + "/" + string(id.Store)
	}
	return &url.URL{Scheme: uriScheme, Host: uriHost, Path: path}
}

func (id Identity) String() string {
	if id.Replica == "" {
		return fmt.Sprintf("the operator of store %q", id.Store)
	}
	return fmt.Sprintf("replica %q of store %q", id.Replica, id.Store)
}

// Of reads the identity from a certificate that the caller has verified.
func Of(certificate *x509.Certificate) (Identity, error) {
	for _, uri := range certificate.URIs {
		if uri.Scheme != uriScheme || uri.Host != uriHost {
			continue
		}
		if store, ok := strings.CutPrefix(uri.Path, "/operator/"); ok {
			return Operator(admin.StoreID(store)), nil
		}
		if rest, ok := strings.CutPrefix(uri.Path, "/replica/"); ok {
			if replica, store, ok := strings.Cut(rest, "/"); ok && replica != "" {
				return Identity{Store: admin.StoreID(store), Replica: placement.Replica(replica)}, nil
			}
		}
	}
	return Identity{}, errors.New("the certificate names no Causeway replica or operator")
}

// Keys is one party's certificate and the authorities that it trusts.
type Keys struct {
	Certificate tls.Certificate
	Roots       *x509.CertPool
}

// ParseKeys reads a PEM certificate chain, its private key and a bundle of authorities.
func ParseKeys(certificate, key, authorities []byte) (*Keys, error) {
	pair, err := tls.X509KeyPair(certificate, key)
	if err != nil {
		return nil, fmt.Errorf("%s and %s: %w", CertificateFile, KeyFile, err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(authorities) {
		return nil, fmt.Errorf("%s holds no PEM certificate", AuthorityFile)
	}
	return &Keys{Certificate: pair, Roots: roots}, nil
}

// DialTLS connects with mutual TLS to a peer listener that must prove to be want. It calls keys on
// every handshake, so renewed certificates take effect on the next connection.
func DialTLS(keys func() *Keys, want Identity) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return &keys().Certificate, nil
		},
		// The built-in check is of a host name against fixed roots. VerifyConnection replaces it with
		// one of the identity against the current roots.
		InsecureSkipVerify: true, //nolint:gosec // See above.
		VerifyConnection: func(state tls.ConnectionState) error {
			leaf, intermediates := state.PeerCertificates[0], x509.NewCertPool()
			for _, certificate := range state.PeerCertificates[1:] {
				intermediates.AddCert(certificate)
			}
			if _, err := leaf.Verify(x509.VerifyOptions{Roots: keys().Roots, Intermediates: intermediates}); err != nil {
				return err
			}
			got, err := Of(leaf)
			if err == nil && got != want {
				err = fmt.Errorf("the certificate belongs to %v, not to %v", got, want)
			}
			return err
		},
	}
}

// PeerListenerTLS serves the peer port, where every caller needs a certificate. The services behind
// it decide what each identity may do.
func PeerListenerTLS(keys func() *Keys) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13,
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
			current := keys()
			return &tls.Config{
				MinVersion:   tls.VersionTLS13,
				Certificates: []tls.Certificate{current.Certificate},
				ClientAuth:   tls.RequireAndVerifyClientCert,
				ClientCAs:    current.Roots,
			}, nil
		},
	}
}

// ClientListenerTLS serves the ports that applications use. They sign in with passwords.
func ClientListenerTLS(keys func() *Keys) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			return &keys().Certificate, nil
		},
	}
}
