package node_test

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/causeway-kv/causeway/internal/identity"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/grpcapi/kvpb"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/nodetest"
	"github.com/causeway-kv/causeway/runtime/session"
)

// In these tests eu forwards. It tries ap before us for carts, and only ap holds local.

func (s stub) wantWriter(mutation, want string) {
	s.t.Helper()
	if writer := s.write(mutation).GetReceipts()[0].GetVersion().GetWriter(); writer != want {
		s.t.Fatalf("%s was written by %s, want %s", mutation, writer, want)
	}
}

// readdress gives eu another address for ap, until the store is next configured.
func readdress(t *testing.T, store *nodetest.Store, address string) {
	t.Helper()
	config := store.Config("eu")
	config.Peers["ap"] = address
	if err := store.Node("eu").Configure(config); err != nil {
		t.Fatal(err)
	}
}

func TestAnyMemberAnswersForAnyRegisterOfItsGroup(t *testing.T) {
	t.Parallel()
	store := nodetest.Start(t, nodetest.Options{Layout: nodetest.Shop(), TLS: true})
	c := newCaller(t, store, "all")
	for register := range store.Layout.Registers {
		for _, writer := range store.Layout.Replicas {
			key := string(register) + "/" + string(writer)
			c.put(writer, key+"?timeout=1m", key)
			for _, reader := range store.Layout.Replicas {
				c.expect(reader, key, key)
				newStub(t, store, reader, "all").expect(c.token, key+"="+key)
			}
		}
	}
	listed := decode[page](t, c.do(http.MethodGet, "eu", "/v1/keys/local?after=ap&limit=1&timeout=1m", ""))
	if len(listed.Keys) != 1 || string(listed.Keys[0]) != "eu" || !listed.More {
		t.Errorf("the page is %+v", listed)
	}
	c.delete("us", "local/ap?timeout=1m")
	c.watch("eu", "register=local&cursor="+listed.Cursor).expect("local/ap deleted")

	// Only us holds carts for web, although ap would be asked first.
	newStub(t, store, "eu", "web").wantWriter("carts/1=v", "us")
}

func TestForwardingTriesAnotherHolder(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]func(*testing.T, *nodetest.Store){
		"down": func(_ *testing.T, store *nodetest.Store) { store.Stop("ap") },
		"cut":  func(_ *testing.T, store *nodetest.Store) { store.Cut("eu", "ap") },
		"fenced": func(t *testing.T, store *nodetest.Store) {
			swapDisk(t, store, "ap", t.TempDir())
			awaitFence(t, store, "ap", "its disk is not the one")
		},
		"frozen": func(t *testing.T, store *nodetest.Store) {
			listener := got(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))(t)
			t.Cleanup(func() { _ = listener.Close() })
			readdress(t, store, listener.Addr().String())
		},
		"another's address": func(t *testing.T, store *nodetest.Store) { readdress(t, store, store.Addresses("us").Peer) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			store := startShop(t)
			s, c := newStub(t, store, "eu", "all"), newCaller(t, store, "all")
			s.write("local/1=so that eu has a connection to ap")
			s.wantWriter("carts/1=before", "ap")
			store.Settle()

			fault(t, store)
			s.wantWriter("carts/2=after", "us")
			c.put("eu", "carts/3", "over HTTP")
			s.expect(c.token, "carts/1=before", "carts/2=after", "carts/3=over HTTP")
			c.refused(http.MethodPut, "eu", "/v1/kv/local/1", http.StatusServiceUnavailable, kv.Unavailable, `replica "ap"`)
		})
	}
}

func TestForwardingIsBackAsSoonAsTheHolderIs(t *testing.T) {
	t.Parallel()
	store := startShop(t)
	s := newStub(t, store, "eu", "all")
	store.Cut("eu", "ap")
	// Replica us could reach ap, and is not asked to.
	wantStatus(t, errorOf(s.Write(s.ctx, writing("local/1=refused"))), codes.Unavailable, kv.Unavailable, "cut off")
	store.Heal()
	s.expect("", "local/1="+absent)
	store.Stop("ap")
	wantStatus(t, errorOf(s.Write(s.ctx, writing("local/1=refused"))), codes.Unavailable, kv.Unavailable, "connection refused")
	store.Restart("ap")
	s.expect("", "local/1="+absent)
}

func TestForwardingPassesOverAHolderThatLags(t *testing.T) {
	t.Parallel()
	store := startShop(t)
	s := newStub(t, store, "eu", "all")
	s.write("local/1=so that eu has a connection to ap")
	store.Cut("ap", "us")
	token := newStub(t, store, "us", "all").write("carts/1=v").GetSession()
	s.expect(token, "carts/1=v")

	request := reading(token, "local/1")
	request.Wait = durationpb.New(700 * time.Millisecond)
	wantStatus(t, errorOf(s.Read(s.ctx, request)), codes.Unavailable, kv.NotCaughtUp, "for 700ms")

	// A wait of many turns ends when the holder catches up, or when the forwarder stops.
	m := s.multiplex()
	m.send(writeCall(1, token, "local/2=refused"))
	got(m.receive())(t)
	store.Restart("eu")
	m.wantCode(1, kv.Unavailable)
	m = newStub(t, store, "eu", "all").multiplex()
	m.send(readCall(1, token, "local/2"))
	got(m.receive())(t)
	store.Heal()
	if answer := m.answer(1); len(answer.GetRead().GetItems()) != 1 || answer.GetRead().GetItems()[0].GetFound() {
		t.Errorf("got %v", answer)
	}
}

func TestForwardedReadOutlivesASilentConnection(t *testing.T) {
	t.Parallel()
	for name, key := range map[string]string{"at another holder": "carts/1", "at the only holder": "local/1"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			store := startShop(t)
			s, w := newStub(t, store, "eu", "all"), newWire(t, store.Addresses("ap").Peer)
			readdress(t, store, w.address)
			token := s.write("local/1=v", "carts/1=v").GetSession()
			w.generation.Add(1)
			s.expect(token, key+"=v")
			if key == "carts/1" {
				nodetest.Eventually(t, func() error {
					if receipt := s.write("carts/2=v").GetReceipts()[0]; receipt.GetVersion().GetWriter() != "us" {
						return fmt.Errorf("eu has not moved on to us: %v", receipt)
					}
					return nil
				})
			}
		})
	}
}

func TestForwardedWriteWithoutAnAnswerIsNotSentAgain(t *testing.T) {
	t.Parallel()
	store, onWrite := startHookedShop(t)
	s, w := newStub(t, store, "eu", "all"), newWire(t, store.Addresses("ap").Peer)
	readdress(t, store, w.address)
	c := newCaller(t, store, "all")
	watcher := newCaller(t, store, "").watch("us", "register=carts")

	for i, refuse := range []func(key string){
		func(key string) {
			c.refused(http.MethodPut, "eu", "/v1/kv/"+key, http.StatusBadGateway, kv.OutcomeUnknown, "not sent again")
		},
		func(key string) {
			wantStatus(t, errorOf(s.Write(s.ctx, writing(key+"=refused"))), codes.Unknown, kv.OutcomeUnknown, "not sent again")
		},
	} {
		s.write("local/1=so that eu has a connection to ap")
		onWrite(func() { w.generation.Add(1) })
		key := fmt.Sprint("carts/", i)
		refuse(key)
		watcher.expect(key + "=refused")
		put(t, store, "us", "carts/next", "")
		watcher.expect("carts/next=")
	}
}

func TestStoppingHolderHandsOverAForwardedWrite(t *testing.T) {
	t.Parallel()
	store, onWrite := startHookedShop(t)
	s, idle := newStub(t, store, "eu", "all"), newStub(t, store, "ap", "all").multiplex()
	s.write("local/1=so that eu has a connection to ap")
	started, m := make(chan struct{}), s.multiplex()
	onWrite(func() {
		close(started)
		_ = idle.end()
		time.Sleep(200 * time.Millisecond) // A chance for ap to close its links too soon.
	})
	m.send(writeCall(1, "", "carts/1=v"))
	<-started
	store.Stop("ap")
	m.wantCode(1, "")
	expect(t, store, "us", "carts/1", "v")
}

func TestForwardedCopies(t *testing.T) {
	t.Parallel()
	store := startShop(t)
	s := newStub(t, store, "eu", "all")
	s.write("local/1=so that eu has a connection to ap")
	store.Cut("ap", "us")

	receipts := slices.Concat(s.write("carts/1=v").GetReceipts(), s.write("orders/1=v").GetReceipts())
	count := func(wait *durationpb.Duration) int32 {
		return got(s.Copies(s.ctx, &kvpb.CopiesRequest{Receipts: receipts, Copies: 2, Wait: wait}))(t).GetCopies()
	}
	if have := count(noWait); have != 1 {
		t.Errorf("during the cut there are %d copies", have)
	}
	store.Heal()
	if have := count(longWait); have != 2 {
		t.Errorf("after the cut there are %d copies", have)
	}
	web := newStub(t, store, "eu", "web")
	wantStatus(t, errorOf(web.Copies(web.ctx, &kvpb.CopiesRequest{Receipts: receipts})), codes.FailedPrecondition, kv.WrongReplica, "ask ap")

	// The holder is lost while the write waits for copies, and it is still known to stand.
	store.Cut("ap", "us")
	request, m := writing("carts/2=v"), s.multiplex()
	request.Copies = 2
	m.send(&kvpb.Call{Id: 1, Kind: &kvpb.Call_Write{Write: request}})
	eventually(t, store, "ap", "carts/2", "v")
	store.Stop("ap")
	failure := m.answer(1).GetError()
	if failure.GetCode() != string(kv.CopiesTimeout) || failure.GetCopies() != 1 {
		t.Fatalf("got %v", failure)
	}
	wantStatus(t, errorOf(s.Copies(s.ctx, &kvpb.CopiesRequest{Receipts: receipts})), codes.Unavailable, kv.Unavailable, `"ap"`)
	store.Restart("ap")
	store.Heal()
	newStub(t, store, "us", "all").expect(failure.GetSession(), "carts/2=v")
}

func TestKeysWithNoHolderInCommon(t *testing.T) {
	t.Parallel()
	store, onWrite := startHookedShop(t)
	s := newStub(t, store, "eu", "all")

	// Replica us holds both, so it takes both, although eu holds orders itself.
	for _, receipt := range s.write("orders/1=a", "carts/1=b").GetReceipts() {
		if receipt.GetVersion().GetWriter() != "us" {
			t.Errorf("got %v", receipt)
		}
	}

	written := s.write("local/1=first", "gdpr/1=second", "local/1=third")
	s.expect(written.GetSession(), "gdpr/1=second", "local/1=third", "gdpr/2="+absent)
	if r := written.GetReceipts(); len(r) != 2 || r[0].GetRegister() != "local" || r[0].GetVersion().GetClock() <= r[1].GetVersion().GetClock() {
		t.Errorf("the last mutation does not follow the one before it: %v", r)
	}

	tooMany := writing("orders/2=refused", "local/2=refused")
	tooMany.Copies = 2
	wantStatus(t, errorOf(s.Write(s.ctx, tooMany)), codes.InvalidArgument, kv.BadRequest, `register "local" has 1`)
	store.Cut("eu", "ap")
	wantStatus(t, errorOf(s.Write(s.ctx, writing("orders/2=refused", "local/2=refused"))), codes.Unavailable, kv.Unavailable, "cut off")
	store.Heal()
	s.expect("", "orders/2="+absent, "local/2="+absent)

	cutOff := store.Config("eu")
	delete(cutOff.Peers, "ap")
	onWrite(func() { _ = store.Node("eu").Configure(cutOff) })
	wantStatus(t, errorOf(s.Write(s.ctx, writing("gdpr/3=made", "gdpr/4=made", "local/3=not made"))), codes.Unknown, kv.OutcomeUnknown, "first 2 of its 3")
	store.Heal()
	s.expect("", "gdpr/3=made", "gdpr/4=made", "local/3="+absent)
}

func TestStoppingForwarderFinishesASplitWrite(t *testing.T) {
	t.Parallel()
	store, onWrite := startHookedShop(t)
	s := newStub(t, store, "eu", "all")
	watch := got(s.Watch(s.ctx, &kvpb.WatchRequest{Registers: []string{"local"}}))(t)
	got(watch.Recv())(t)

	// The first part is made only once eu has stopped forwarding, which ends the watch.
	started, m := make(chan struct{}), s.multiplex()
	onWrite(func() { close(started); _ = drain(watch) })
	m.send(&kvpb.Call{Id: 1, Kind: &kvpb.Call_Write{Write: writing("local/1=v", "gdpr/1=v")}})
	<-started
	store.Stop("eu")
	m.wantCode(1, "")
}

// The write at eu is the cause of the one at ap, and a reader at us depends on it through that.
func TestSplitWriteCarriesTheSessionFromHolderToHolder(t *testing.T) {
	t.Parallel()
	store := startShop(t)
	store.Cut("eu", "us")
	newStub(t, store, "eu", "all").write("gdpr/1=", "orders/1=cause", "carts/1=effect")
	awaitPending(t, store, "us", "ap")
	expect(t, store, "us", "carts/1", absent)
	store.Heal()
	eventually(t, store, "us", "carts/1", "effect")
	expect(t, store, "us", "orders/1", "cause")
}

func TestLargestWriteIsForwarded(t *testing.T) {
	t.Parallel()
	s := newStub(t, startShop(t), "eu", "all")
	var mutations []string
	for i := range kv.MaxKeys {
		mutations = append(mutations, fmt.Sprintf("local/%0*d=%s", kv.MaxKeySize, i, strings.Repeat("\xff", kv.MaxBatchSize/kv.MaxKeys-kv.MaxKeySize)))
	}
	s.expect(s.write(mutations...).GetSession(), mutations...)
	mutations[0] += "x"
	wantStatus(t, errorOf(s.Write(s.ctx, writing(mutations...))), codes.ResourceExhausted, kv.TooLarge, "split it")

	// Each holder's share of this read is within the limit, and the whole is not.
	large := "=" + strings.Repeat("v", kv.MaxValueSize)
	s.write("gdpr/large"+large, "local/large"+large)
	request := reading("", slices.Repeat([]string{"gdpr/large", "local/large"}, 5)...)
	wantStatus(t, errorOf(s.Read(s.ctx, request)), codes.ResourceExhausted, kv.TooLarge, "read fewer keys")
}

func TestForwardedWatch(t *testing.T) {
	t.Parallel()
	store := startShop(t)
	c := newCaller(t, store, "all")
	c.refused(http.MethodGet, "eu", "/v1/watch?register=gdpr&register=local", http.StatusBadRequest, kv.BadRequest, `holds register "local" as well as gdpr`)

	store.Stop("ap")
	w := c.watch("eu", "register=carts")
	store.Restart("ap")
	c.put("us", "carts/1", "v")
	cursor := w.expect("carts/1=v").Cursor
	store.Settle()

	// It ends with its holder rather than go on in another's order, and resumes only there.
	store.Stop("us")
	if e := w.next(); e.Code != kv.Unavailable {
		t.Fatalf("got %+v", e)
	}
	c.put("ap", "carts/2", "v")
	c.refused(http.MethodGet, "ap", "/v1/watch?register=carts&cursor="+cursor, http.StatusServiceUnavailable, kv.Unavailable, `"us"`)
	store.Restart("us")
	c.watch("ap", "timeout=1m&register=carts&cursor="+cursor).expect("carts/2=v")

	c.refused(http.MethodGet, "eu", "/v1/watch?register=gdpr&cursor="+cursor, http.StatusGone, kv.CursorExpired, `does not hold register "gdpr"`)
	c.refused(http.MethodGet, "eu", "/v1/watch?cursor=x"+cursor, http.StatusGone, kv.CursorExpired, "is not in the store")
	newCaller(t, store, "").refused(http.MethodGet, "eu", "/v1/watch?register=carts&cursor="+cursor, http.StatusMisdirectedRequest, kv.WrongReplica, "ask us")
}

func TestOnlyAMemberMayForwardAndTheHolderChecksAgain(t *testing.T) {
	t.Parallel()
	store := startLockedShop(t)
	signer := session.NewSigner(got(os.ReadFile(filepath.Join(store.SecretsDir("eu"), identity.SessionKeyFile)))(t))
	as := func(id identity.Identity) *tls.Config { return dialAs(store, store.Keys(id)) }
	us, ap := as(identity.Identity{Store: store.ID, Replica: "us"}), as(identity.Identity{Store: store.ID, Replica: "ap"})
	forward := func(security *tls.Config, claimed string, signer *session.Signer, group placement.Group, mutation string) error {
		s, request := dialStub(t, store.Addresses("eu").Peer, credentials.NewTLS(security), "causeway-forwarder", claimed), writing(mutation)
		request.Session = string(signer.Seal(session.Session{Group: group}))
		return errorOf(s.Write(s.ctx, request))
	}
	if err := forward(us, "us", signer, "web", "gdpr/1=kept"); err != nil {
		t.Fatal(err)
	}

	const write = "gdpr/1=refused"
	for mention, err := range map[string]error{
		`belongs to replica "ap"`:    forward(ap, "us", signer, "web", write),
		"belongs to the operator":    forward(as(identity.Operator(store.ID)), "us", signer, "web", write),
		"did not say":                forward(as(identity.Operator(store.ID)), "", signer, "web", write),
		`of store "another"`:         forward(as(identity.Identity{Store: "another", Replica: "us"}), "us", signer, "web", write),
		`for client group "web"`:     forward(ap, "ap", signer, "web", write),
		`for client group "default"`: forward(us, "us", signer, "default", write),
		"read-only":                  forward(us, "us", signer, "all", write),
		"cannot reach":               forward(us, "us", signer, "web", "local/1=refused"),
	} {
		wantStatus(t, err, codes.PermissionDenied, kv.Forbidden, mention)
	}
	wantStatus(t, forward(us, "us", session.NewSigner([]byte("another key")), "web", write), codes.Unavailable, kv.Unavailable, "same session key")
	wantStatus(t, forward(us, "us", signer, "web", "carts/1=not forwarded again"), codes.FailedPrecondition, kv.WrongReplica, "ask us")
	if err := forward(store.ClientTLS(), "us", signer, "web", write); status.Code(err) != codes.Unavailable {
		t.Errorf("a caller without a certificate got %v", err)
	}
	newStub(t, store, "eu", "web").expect("", "gdpr/1=kept", "carts/1="+absent)

	// Nor does a forwarder send anything to a replica that is not the one it dialled.
	readdress(t, store, store.Addresses("us").Peer)
	all := newStub(t, store, "eu", "all")
	wantStatus(t, errorOf(all.Read(all.ctx, reading("", "local/1"))), codes.Unavailable, kv.Unavailable, `certificate belongs to replica \"us\"`)
}
