// Package target owns how the data commands' flags and environment name a store, and who calls it.
package target

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/internal/names"
	"github.com/causeway-kv/causeway/placement"
)

// The environment variables that stand in for flags. The password has no flag: arguments show in ps.
const (
	SecretVariable   = "CAUSEWAY_SECRET"
	AddressVariable  = "CAUSEWAY_ADDRESS"
	CAVariable       = "CAUSEWAY_CA"
	GroupVariable    = "CAUSEWAY_GROUP"
	PasswordVariable = "CAUSEWAY_PASSWORD"
)

// UsageError says that the flags make no sense together, or name something that the store lacks.
type UsageError string

func (e UsageError) Error() string { return string(e) }

// Flags has the flags as they were given.
type Flags struct {
	Data, Secret string
	Addresses    []string
	CA           string
	ServerName   string
	PasswordFile string
	Group        placement.Group
	Replica      placement.Replica
}

// withEnvironment fills in the store only if no flag names one, so that a variable left over from
// one store never redirects a command that is meant for another.
func (f Flags) withEnvironment() Flags {
	if f.Data != "" || f.Secret != "" {
		return f
	}
	f.Secret = os.Getenv(SecretVariable)
	if addresses := os.Getenv(AddressVariable); len(f.Addresses) == 0 && addresses != "" {
		f.Addresses = strings.Split(addresses, ",")
	}
	return f
}

func (f Flags) local() bool { return f.Data != "" || f.Secret == "" && len(f.Addresses) == 0 }

func (f Flags) group() placement.Group {
	return cmp.Or(f.Group, placement.Group(os.Getenv(GroupVariable)), placement.DefaultGroup)
}

// Config says how to reach the store.
func (f Flags) Config() (config client.Config, err error) {
	switch f = f.withEnvironment(); {
	case f.local():
		return f.localConfig()
	case f.Replica != "" && len(f.Addresses) > 0:
		return config, UsageError("--replica and an address both say where to go: give one of them")
	case f.Secret != "":
		config, err = f.secretConfig()
	default:
		config, err = f.explicitConfig()
	}
	if err != nil {
		return config, err
	}
	if len(f.Addresses) > 0 {
		config.Addresses = f.Addresses
	}
	config.TLS.ServerName = f.ServerName
	return config, nil
}

func (f Flags) secretConfig() (client.Config, error) {
	if f.Group != "" || f.CA != "" || f.PasswordFile != "" {
		return client.Config{}, UsageError("the Secret in " + f.Secret + " has the group, CA and password: leave out --group, --ca and --password-file")
	}
	config, err := client.LoadSecret(f.Secret)
	if err != nil || f.Replica == "" {
		return config, err
	}
	if replicas := f.secretReplicas(); len(replicas) == 0 {
		return config, UsageError(fmt.Sprintf("the Secret of client group %q has no address for a single replica: give --address in place of --replica", config.Group))
	} else if !slices.Contains(replicas, f.Replica) {
		return config, unknownReplica(f.Replica, replicas)
	}
	address, err := os.ReadFile(filepath.Join(f.Secret, names.ReplicaKey(names.GRPCKey, f.Replica)))
	config.Addresses = []string{strings.TrimSpace(string(address))}
	return config, err
}

func (f Flags) secretReplicas() (replicas []placement.Replica) {
	entries, _ := os.ReadDir(f.Secret) // LoadSecret reports a folder that cannot be read.
	for _, entry := range entries {
		if name, ok := strings.CutPrefix(entry.Name(), names.ReplicaKey(names.GRPCKey, "")); ok {
			replicas = append(replicas, placement.Replica(name))
		}
	}
	return replicas
}

func unknownReplica(name placement.Replica, known []placement.Replica) error {
	return UsageError(fmt.Sprintf("--replica %q is not among the store's replicas (%s)", name, placement.Join(known)))
}

func (f Flags) explicitConfig() (client.Config, error) {
	config := client.Config{TLS: &tls.Config{MinVersion: tls.VersionTLS12}, Group: f.group(), Password: os.Getenv(PasswordVariable)}
	if f.PasswordFile != "" {
		password, err := os.ReadFile(f.PasswordFile)
		if err != nil {
			return config, fmt.Errorf("--password-file: %w", err)
		}
		config.Password = strings.TrimRight(string(password), "\r\n")
	}
	if config.Password == "" {
		return config, UsageError("an address needs the client group's password: give --password-file or " + PasswordVariable +
			", or --secret. For a store under causeway dev, use --data")
	}
	if ca := cmp.Or(f.CA, os.Getenv(CAVariable)); ca != "" {
		roots, err := os.ReadFile(ca) //nolint:gosec // The user names their own file.
		if config.TLS.RootCAs = x509.NewCertPool(); err == nil && !config.TLS.RootCAs.AppendCertsFromPEM(roots) {
			err = errors.New("it holds no PEM certificate")
		}
		if err != nil {
			return config, fmt.Errorf("the CA in %s: %w", ca, err)
		}
	}
	return config, nil
}
