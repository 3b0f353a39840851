package client

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"

	"github.com/causeway-kv/causeway/internal/names"
	"github.com/causeway-kv/causeway/placement"
)

// Config says how to reach a store, and as whom.
type Config struct {
	// Addresses has the host and port of the group's Service, or of the gRPC listener of each of its
	// replicas. Earlier ones are preferred. The client dials no others.
	Addresses []string
	// TLS is nil for a store without TLS, such as that of "causeway dev". Without a ServerName, each
	// address's host is checked against the certificate.
	TLS *tls.Config
	// Group is the client group. Empty means the group "default".
	Group    placement.Group
	Password string
	// Dial, if set, is called in place of a TCP dial with one of Addresses, which then need not be a
	// host and port. TLS runs over the connection that it returns.
	Dial func(ctx context.Context, address string) (net.Conn, error)
}

// LoadSecret reads a client group's Secret from the folder where it is mounted.
func LoadSecret(dir string) (Config, error) {
	config, err := loadSecret(dir)
	if err != nil {
		return Config{}, fmt.Errorf("the client group's Secret in %s: %w", dir, err)
	}
	return config, nil
}

func loadSecret(dir string) (Config, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return Config{}, err
	}
	// Only the default group's Secret has an address for each replica. Its sessions cannot move, so
	// those serve it better than the Service.
	var addressKeys []string
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), names.ReplicaKey(names.GRPCKey, "")) {
			addressKeys = append(addressKeys, entry.Name())
		}
	}
	if len(addressKeys) == 0 {
		addressKeys = []string{names.GRPCKey}
	}
	values := map[string]string{}
	for _, key := range append([]string{names.UsernameKey, names.PasswordKey, names.AuthorityKey}, addressKeys...) {
		data, err := os.ReadFile(filepath.Join(dir, key))
		if err != nil {
			return Config{}, err
		}
		values[key] = strings.TrimRight(string(data), "\r\n")
	}
	config := Config{
		TLS:   &tls.Config{RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12},
		Group: placement.Group(values[names.UsernameKey]), Password: values[names.PasswordKey],
	}
	if !config.TLS.RootCAs.AppendCertsFromPEM([]byte(values[names.AuthorityKey])) {
		return Config{}, fmt.Errorf("%s holds no PEM certificate", names.AuthorityKey)
	}
	for _, key := range addressKeys {
		config.Addresses = append(config.Addresses, values[key])
	}
	return config, nil
}
