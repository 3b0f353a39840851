package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/placement"
)

// connect reaches a store on loopback, as "causeway dev" runs one. In a pod, the config comes from
// [client.LoadSecret].
func connect() *client.Client {
	c, err := client.New(client.Config{Addresses: addresses, Group: "web"})
	must(err)
	return c
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	ctx := context.Background()
	c, err := client.New(client.Config{Addresses: addresses, Group: "web"})
	must(err)
	defer c.Close()

	session := c.NewSession()
	must(session.Put(ctx, "orders", "42", []byte("two kettles")))
	value, err := session.Get(ctx, "orders", "42")
	must(err)
	fmt.Println(string(value))

	must(session.Delete(ctx, "orders", "42"))
	_, err = session.Get(ctx, "orders", "42")
	fmt.Println(errors.Is(err, client.ErrNotFound))
	// Output:
	// two kettles
	// true
}

// A worker that gets the token with its job sees the order, at whichever replica it asks.
func ExampleClient_Resume() {
	ctx := context.Background()
	shop, worker := connect(), connect()
	defer shop.Close()
	defer worker.Close()

	checkout := shop.NewSession()
	must(checkout.Put(ctx, "orders", "43", []byte("paid")))
	token := checkout.Token()

	value, err := worker.Resume(token).Get(ctx, "orders", "43")
	must(err)
	fmt.Println(string(value))
	// Output: paid
}

func ExampleSession_Put() {
	c := connect()
	defer c.Close()

	err := c.NewSession().Put(context.Background(), "orders", "44", []byte("paid"), client.Copies(2), client.Wait(30*time.Second))
	failure, _ := errors.AsType[*client.Error](err)
	switch {
	case err == nil:
		fmt.Println("on two disks")
	case failure.Code == client.ErrCopiesTimeout:
		fmt.Println("written, and so far on", failure.Copies)
	case failure.Code == client.ErrOutcomeUnknown:
		fmt.Println("perhaps written")
	default:
		fmt.Println("not written:", err)
	}
	// Output: on two disks
}

func ExampleSession_GetMany() {
	ctx := context.Background()
	c := connect()
	defer c.Close()
	session := c.NewSession()
	must(session.Put(ctx, "catalog", "kettle", []byte("in stock")))

	items, err := session.GetMany(ctx, []client.Key{{Register: "catalog", Name: "kettle"}, {Register: "orders", Name: "45"}})
	must(err)
	for _, item := range items {
		fmt.Printf("%v %q\n", item.Found, item.Value)
	}
	// Output:
	// true "in stock"
	// false ""
}

func ExampleSession_Keys() {
	ctx := context.Background()
	c := connect()
	defer c.Close()
	session := c.NewSession()
	for _, key := range []string{"tea/green", "tea/black", "coffee/dark"} {
		must(session.Put(ctx, "catalog", key, nil))
	}

	for key, err := range session.Keys(ctx, client.ListQuery{Register: "catalog", Prefix: "tea/"}) {
		must(err)
		fmt.Println(key)
	}
	// Output:
	// tea/black
	// tea/green
}

// A watch from a page's cursor misses nothing that happened after the listing.
func ExampleSession_Watch() {
	ctx := context.Background()
	c := connect()
	defer c.Close()
	session := c.NewSession()
	page, err := session.List(ctx, client.ListQuery{Register: "orders", Prefix: "open/"})
	must(err)

	must(session.Put(ctx, "orders", "open/46", []byte("one teapot")))
	must(session.Delete(ctx, "orders", "open/46"))

	watch, err := session.Watch(ctx, client.WatchQuery{Registers: []placement.Register{"orders"}, Prefix: "open/", After: page.Cursor})
	must(err)
	defer watch.Close()
	for range 2 {
		change, err := watch.Next()
		must(err)
		fmt.Printf("%s %q deleted=%v\n", change.Key.Name, change.Value, change.Deleted)
	}
	// Output:
	// open/46 "one teapot" deleted=false
	// open/46 "" deleted=true
}
