package target

import (
	"errors"
	"maps"
	"slices"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/internal/dev"
	"github.com/causeway-kv/causeway/placement"
)

// Folder resolves a --data flag. No running store is client.ErrUnavailable.
func Folder(data string) (string, error) {
	dir, err := dev.Find(data)
	if errors.Is(err, dev.ErrNotRunning) {
		return "", Unavailable(err)
	} else if err != nil {
		return "", UsageError(err.Error())
	}
	return dir, nil
}

// Unavailable marks a failure to reach a store as the client would.
func Unavailable(err error) error {
	return &client.Error{Code: client.ErrUnavailable, Message: err.Error()}
}

func (f Flags) localConfig() (client.Config, error) {
	config := client.Config{Group: f.group()}
	if f.Secret != "" || len(f.Addresses) > 0 {
		return config, UsageError("--data names a local store, and --secret or --address one in a cluster: give one of them")
	}
	if f.CA != "" || f.ServerName != "" || f.PasswordFile != "" {
		return config, UsageError("a local store has no TLS and no passwords: --ca, --server-name and --password-file go with --address")
	}
	dir, err := Folder(f.Data)
	if err != nil {
		return config, err
	}
	endpoints, err := dev.Endpoints(dir)
	if err != nil {
		return config, Unavailable(err)
	}
	// The client prefers earlier addresses, so commands without a session meet at the same holder.
	replicas := slices.Sorted(maps.Keys(endpoints))
	if f.Replica != "" {
		if !slices.Contains(replicas, f.Replica) {
			return config, unknownReplica(f.Replica, replicas)
		}
		replicas = []placement.Replica{f.Replica}
	}
	for _, replica := range replicas {
		config.Addresses = append(config.Addresses, endpoints[replica].GRPC)
	}
	return config, nil
}

// Names is what shell completion offers.
type Names struct {
	Registers []placement.Register
	Replicas  []placement.Replica
	Groups    []placement.Group
}

// Names reads only files, so that it is quick. What they do not say is left out.
func (f Flags) Names() Names {
	if f = f.withEnvironment(); !f.local() {
		return Names{Replicas: f.secretReplicas()}
	}
	dir, err := dev.Find(f.Data)
	if err != nil {
		return Names{}
	}
	layout, err := dev.Layout(dir)
	if err != nil {
		return Names{}
	}
	return Names{
		Registers: slices.Sorted(maps.Keys(layout.Registers)), Replicas: slices.Sorted(slices.Values(layout.Replicas)),
		Groups: append(slices.Sorted(maps.Keys(layout.Groups)), placement.DefaultGroup),
	}
}
