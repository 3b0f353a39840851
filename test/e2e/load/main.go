// Command load is the application that the end-to-end tests run in a pod while a store changes.
//
// It writes new keys to the registers that its arguments name, each with its own REGISTER/KEY as the
// value, and reads each back. It prints that name and the time taken, and exits at the first failure.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/placement"
)

const (
	// applications each have a client and a session. The first connects anew for every write, and so
	// goes where the Service sends it now. The others keep their connections, also to a replica that leaves.
	applications = 4
	pause        = 20 * time.Millisecond
	// wait is longer than the default, which a busy machine alone can use up.
	wait = 30 * time.Second
)

func main() {
	err := run(context.Background(), os.Getenv("CAUSEWAY_SECRET"), os.Args[1:])
	fmt.Fprintf(os.Stderr, "failed at %s: %v\n", time.Now().UTC().Format(time.StampMilli), err)
	os.Exit(1)
}

func run(ctx context.Context, secret string, registers []string) error {
	if len(registers) == 0 {
		return errors.New("name at least one register")
	}
	config, err := client.LoadSecret(secret)
	if err != nil {
		return err
	}
	var apps [applications]application
	for n := 0; ; n++ {
		app := &apps[n%applications]
		if app.client == nil || app == &apps[0] {
			if err := app.connect(config); err != nil {
				return err
			}
		}
		register, key := registers[n/applications%len(registers)], fmt.Sprint("load-", n)
		name, began := register+"/"+key, time.Now()
		if err := app.writeAndRead(ctx, placement.Register(register), key, name); err != nil {
			return fmt.Errorf("application %d, %s: %w", n%applications, name, err)
		}
		fmt.Println(name, time.Since(began))
		time.Sleep(pause)
	}
}

type application struct {
	client  *client.Client
	session *client.Session
}

// connect carries the session over to a new client.
func (a *application) connect(config client.Config) error {
	next, err := client.New(config)
	if err != nil {
		return err
	}
	if a.client == nil {
		a.client, a.session = next, next.NewSession()
		return nil
	}
	last := a.client
	a.client, a.session = next, next.Resume(a.session.Token())
	return last.Close()
}

func (a *application) writeAndRead(ctx context.Context, register placement.Register, key, value string) error {
	if err := a.session.Put(ctx, register, key, []byte(value), client.Wait(wait)); err != nil {
		return fmt.Errorf("put: %w", err)
	}
	got, err := a.session.Get(ctx, register, key, client.Wait(wait))
	if err != nil {
		return fmt.Errorf("get: %w", err)
	}
	if string(got) != value {
		return fmt.Errorf("get: %q is not the session's own write", got)
	}
	return nil
}
