package node

import (
	"context"

	"github.com/causeway-kv/causeway/runtime/access"
	"github.com/causeway-kv/causeway/runtime/admin"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/peer"
	"github.com/causeway-kv/causeway/runtime/peer/peerpb"
	"github.com/causeway-kv/causeway/runtime/replica"
)

// tenure is the part of a node that a rebuild replaces. The listeners and front ends stay.
type tenure struct {
	replica *replica.Replica
	links   *peer.Links
	// stop checkpoints and closes the folder, and returns the failure of the disk if there was one.
	stop func() error
}

// begin opens the data folder for a config and makes it the node's. A failure of its disk fails the node.
func (n *Node) begin(config admin.Config) error {
	r, err := replica.Open(n.volume, config, n.options.Tuning, n.options.Logger)
	if err != nil {
		return err
	}
	running, stop := context.WithCancel(context.Background())
	done := make(chan struct{})
	var diskErr error
	go func() {
		defer close(done)
		if diskErr = r.Run(running); diskErr != nil {
			n.fail(diskErr)
		}
	}()
	t := &tenure{replica: r, links: peer.New(r, n.security, n.options.Logger)}
	t.stop = func() error {
		t.links.Close()
		stop()
		<-done
		return diskErr
	}
	n.tenure.Store(t)
	return nil
}

// current passes each call to the tenure that the node has at the time.
type current struct {
	peerpb.UnimplementedPeerServiceServer
	node *Node
}

func (c current) replica() *replica.Replica { return c.node.tenure.Load().replica }
func (c current) links() *peer.Links        { return c.node.tenure.Load().links }

func (c current) rules() access.Rules { return c.replica().Rules() }

func (c current) Read(ctx context.Context, call kv.Call, keys []kv.Key) (kv.ReadResult, error) {
	return c.replica().Read(ctx, call, keys)
}

func (c current) Write(ctx context.Context, call kv.Call, mutations []kv.Mutation, copies int) (kv.WriteResult, error) {
	return c.replica().Write(ctx, call, mutations, copies)
}

func (c current) ReadNow(call kv.Call, keys []kv.Key) (kv.ReadResult, bool) {
	return c.replica().ReadNow(call, keys)
}

func (c current) WriteNow(call kv.Call, mutations []kv.Mutation) (kv.Issued, bool) {
	return c.replica().WriteNow(call, mutations)
}

func (c current) Copies(ctx context.Context, call kv.Call, receipts []kv.Receipt, want int) (int, error) {
	return c.replica().Copies(ctx, call, receipts, want)
}

func (c current) List(ctx context.Context, call kv.Call, query kv.ListQuery) (kv.ListResult, error) {
	return c.replica().List(ctx, call, query)
}

func (c current) Watch(ctx context.Context, call kv.Call, query kv.WatchQuery, deliver func(kv.Changes) error) error {
	return c.replica().Watch(ctx, call, query, deliver)
}

func (c current) Link(stream peerpb.PeerService_LinkServer) error { return c.links().Link(stream) }

func (c current) Forward(request *peerpb.ForwardRequest, stream peerpb.PeerService_ForwardServer) error {
	return c.links().Forward(request, stream)
}

func (c current) Copy(request *peerpb.CopyRequest, stream peerpb.PeerService_CopyServer) error {
	return c.links().Copy(request, stream)
}
