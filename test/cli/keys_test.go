package cli_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/causeway-kv/causeway/client"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/test/devstore"
)

func TestPutGetDel(t *testing.T) {
	store, c := startShop(t)
	c.fails(notFound, `key "42" has no value in register "orders"`, "get", "orders/42")
	c.json(notFound, "get", "orders/42").is(t, `{"found":false,"key":"42","register":"orders"}`)
	c.prints("", "put", "orders/42", "paid")
	c.prints("paid", "get", "orders/42")
	store.At("us").Await("orders/42", "paid")
	c.json(done, "get", "orders/42").is(t, `{"found":true,"key":"42","register":"orders","value":"paid"}`)
	c.json(done, "del", "orders/42").is(t, `{"key":"42","register":"orders"}`)
	c.run(notFound, "get", "orders/42")

	// Each of these has another holder.
	c.prints("", "put", "carts", "--", "-1")
	c.prints("-1", "get", "carts/")
	c.withStdin("unread").prints("", "put", "local/a/../b", "")
	c.json(done, "get", "local/a/../b").is(t, `{"found":true,"key":"a/../b","register":"local","value":""}`)
	c.prints("-1", "get", "carts", "--group", "web", "--replica", "eu")
}

func TestAnyBytesPassThrough(t *testing.T) {
	store, c := startShop(t)
	var all []byte
	for b := range 256 {
		all = append(all, byte(b))
	}
	largest := strings.Repeat(string(all), kv.MaxValueSize/len(all))
	c.withStdin(largest).prints("", "put", "carts/large")
	c.prints(largest, "get", "carts/large")
	c.withStdin(largest+"!").fails(refused, "limit", "put", "carts/large")

	file := filepath.Join(t.TempDir(), "value")
	check(t, os.WriteFile(file, []byte("\xff\r\n"), 0o600))
	const key = `"\x00\n\x1b[2J\xff"`
	c.prints("", "put", "--quoted", "carts/"+key, "--file", file)
	if answer := store.At("us").Get("carts/%00%0A%1B%5B2J%FF"); answer.Body != "\xff\r\n" {
		t.Errorf("HTTP gives %+v", answer)
	}
	c.prints(key+"\nlarge\n", "list", "carts")
	c.json(done, "get", "--quoted", "carts/"+key).is(t, `{"found":true,"key":{"base64":"AAobWzJK/w=="},"register":"carts","value":{"base64":"/w0K"}}`)
	c.run(notFound, "get", "carts/"+key)
}

func TestList(t *testing.T) {
	store, c := startShop(t)
	c.json(done, "list", "carts").is(t, `{"keys":[],"more":false}`)

	writer, err := client.New(client.Config{Addresses: []string{store.Endpoint("us").GRPC}})
	check(t, err)
	defer writer.Close()
	keys := make([]string, kv.MaxPage+2)
	var writing sync.WaitGroup
	for i := range keys {
		keys[i] = fmt.Sprintf("k%04d", i)
		writing.Go(func() {
			if err := writer.NewSession().Put(t.Context(), "carts", keys[i], nil, client.Wait(devstore.Patience)); err != nil {
				t.Error(err)
			}
		})
	}
	writing.Wait()
	c.prints("", "put", "carts", "v")

	c.prints("\"\"\n"+strings.Join(keys, "\n")+"\n", "list", "carts")
	c.prints("k0010\nk0011\n", "list", "carts", "--prefix", "k001", "--limit", "2")
	c.prints("k0000\n", "list", "carts", "--after", "", "--limit", "1")
	c.json(done, "list", "carts", "--after", "k0999").is(t, `{"keys":["k1000","k1001"],"more":false}`)
	twoPages, err := json.Marshal(keys[:kv.MaxPage+1])
	check(t, err)
	c.json(done, "list", "carts", "--prefix", "k", "--limit", "1001").is(t, `{"keys":`+string(twoPages)+`,"more":true}`)
}

func TestRefusals(t *testing.T) {
	_, c := startShop(t)
	c.fails(refused, `no register "typo"`, "get", "typo/1")
	c.fails(refused, "read-only", "del", "orders/1", "--group", "audit")
	c.withEnv("CAUSEWAY_GROUP=audit").fails(refused, "read-only", "put", "orders/1", "v")
	c.fails(refused, "cannot reach", "list", "local", "--group", "web")
	c.fails(refused, `no client group "typo"`, "get", "orders/1", "--group", "typo")
	c.fails(refused, "copies", "put", "orders/1", "v", "--copies", "3")
	c.json(refused, "put", "orders/1", "v", "--replica", "ap").is(t, `{"code":"wrong_replica","replicas":["eu","us"]}`)
	c.json(refused, "put", "orders/1", "v", "--session", "altered").is(t, `{"code":"token_altered"}`)
	c.prints("", "list", "orders")

	for complaint, args := range map[string][]string{
		"takes one REGISTER/KEY":        {"get", "orders", "42"},
		"at most one value":             {"put", "orders", "42", "paid"},
		"given twice":                   {"put", "orders/42", "paid", "--file", "-"},
		"names no register":             {"del", "/42"},
		"use --prefix":                  {"watch", "orders/4"},
		"not a quoted string":           {"get", "--quoted", `orders/"42`},
		"--copies is 0":                 {"del", "orders/42", "--copies", "0"},
		"--timeout is 1h":               {"get", "orders/42", "--timeout", "1h"},
		"text and json":                 {"list", "orders", "-o", "yaml"},
		"store's replicas (ap, eu, us)": {"get", "orders/42", "--replica", "ue"},
		"give one of them":              {"get", "orders/42", "--secret", "folder"},
		"no TLS":                        {"get", "orders/42", "--ca", "file"},
		"unknown flag: --password":      {"get", "orders/42", "--password", "secret"},
	} {
		c.fails(usage, complaint, args...)
	}
	c.fails(failed, "missing", "put", "orders/42", "--file", filepath.Join(t.TempDir(), "missing"))
}

func TestTheStoreIsFoundAsDevLeftIt(t *testing.T) {
	t.Parallel()
	c := cli{t: t, dir: t.TempDir(), flags: []string{patient}}
	c.fails(unavailable, "no causeway dev is running", "get", "orders/1")
	store := devstore.Command{Args: []string{"dev", "-"}, Stdin: shop, WorkDir: c.dir}.Start(t, filepath.Join(c.dir, ".causeway", "shop"))
	c.prints("", "put", "orders/1", "v")
	c.withEnv("CAUSEWAY_SECRET="+t.TempDir()).prints("v", "get", "orders/1", "--data", store.Dir)
	store.Stop(syscall.SIGTERM)
	c.json(unavailable, "put", "orders/1", "v", "--data", store.Dir).is(t, `{"code":"unavailable"}`)
}
