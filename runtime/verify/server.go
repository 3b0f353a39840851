package verify

import (
	"context"
	"crypto/subtle"
	"maps"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/replica"
	"github.com/causeway-kv/causeway/runtime/verify/verifypb"
)

const (
	// stretchSize bounds one read transaction, and maxScanSize and maxLookKeys one call.
	stretchSize = 128 << 10
	maxScanSize = 8 << 20
	maxLookKeys = 1024
)

// Register serves the protocol for whichever replica current returns, to the callers that authorize lets in.
func Register(registrar grpc.ServiceRegistrar, current func() *replica.Replica, authorize func(context.Context) error) {
	verifypb.RegisterVerifyServiceServer(registrar, server{current: current, authorize: authorize})
}

type server struct {
	verifypb.UnimplementedVerifyServiceServer
	current   func() *replica.Replica
	authorize func(context.Context) error
}

func (s server) admit(ctx context.Context, meant string) (*replica.Replica, error) {
	if err := s.authorize(ctx); err != nil {
		return nil, status.Error(codes.PermissionDenied, err.Error())
	}
	r := s.current()
	if self := r.Config().Replica; string(self) != meant {
		return nil, status.Errorf(codes.InvalidArgument, "the address of replica %.64q leads to replica %q", meant, self)
	}
	return r, nil
}

// refuse passes on a replica's own reason, which names it.
func refuse(err error) error { return status.Error(codes.FailedPrecondition, kv.AsError(err).Message) }

func (s server) Placement(ctx context.Context, request *verifypb.PlacementRequest) (*verifypb.PlacementResponse, error) {
	r, err := s.admit(ctx, request.GetReplica())
	if err != nil {
		return nil, err
	}
	state, err := r.AwaitState(ctx, 0, func(causal.State) bool { return true })
	if err != nil {
		return nil, refuse(err)
	}
	holders := map[placement.Register][]placement.Replica{}
	for register := range r.Config().Record.Target.Registers {
		holders[register] = nil
	}
	maps.Copy(holders, state.Topology().Plan().Layout.Registers)
	response := &verifypb.PlacementResponse{Epoch: uint64(state.Epoch)}
	for register, names := range holders {
		response.Registers = append(response.Registers, &verifypb.Register{Name: string(register), Holders: wire.Map(names, wire.Text)})
	}
	return response, nil
}

// reach waits until the replica is in the scope and has applied so many updates of each other holder.
// Epochs only grow, so a read between two calls that succeed was within the scope.
func reach(ctx context.Context, r *replica.Replica, scope *verifypb.Scope, applied map[string]uint64) (causal.Timestamp, error) {
	self, register, epoch := scope.GetReplica(), placement.Register(scope.GetRegister()), placement.Epoch(scope.GetEpoch())
	awaited := func(state causal.State) (writers []placement.Replica) {
		timestamp, _ := state.EndToEnd(epoch)
		for name, count := range applied {
			if writer := placement.Replica(name); !timestamp.Linked(writer) || timestamp.Applied(writer).Count < count {
				writers = append(writers, writer)
			}
		}
		slices.Sort(writers)
		return writers
	}
	wait := scope.GetWait().AsDuration()
	state, err := r.AwaitState(ctx, wait, func(state causal.State) bool {
		return state.Epoch > epoch || state.Draining == epoch && len(awaited(state)) == 0
	})
	switch {
	case err != nil:
		err = refuse(err)
	case state.Epoch > epoch:
		err = status.Errorf(codes.Aborted, "replica %q has gone on to epoch %d", self, state.Epoch)
	case state.Draining < epoch:
		err = status.Errorf(codes.OutOfRange, "after %v, replica %q is still finishing epoch %d", wait, self, state.Draining)
	case !state.Topology().Holds(register):
		err = status.Errorf(codes.FailedPrecondition, "replica %q does not hold the register", self)
	case !state.Serves(register):
		err = status.Errorf(codes.FailedPrecondition, "replica %q is still copying the register", self)
	case len(awaited(state)) > 0:
		err = status.Errorf(codes.OutOfRange, "after %v, replica %q still lacks updates from %s", wait, self, placement.Join(awaited(state)))
	}
	timestamp, _ := state.EndToEnd(epoch)
	return timestamp, err
}

func (s server) enter(ctx context.Context, scope *verifypb.Scope, applied map[string]uint64) (*replica.Replica, error) {
	r, err := s.admit(ctx, scope.GetReplica())
	if err == nil {
		_, err = reach(ctx, r, scope, applied)
	}
	return r, err
}

func (s server) Scan(ctx context.Context, request *verifypb.ScanRequest) (*verifypb.ScanResponse, error) {
	r, err := s.enter(ctx, request.GetScope(), nil)
	if err != nil {
		return nil, err
	}
	response, digester := &verifypb.ScanResponse{End: request.GetEnd()}, newDigester()
	var listed [buckets]bool
	for _, bucket := range request.GetBuckets() {
		if bucket >= buckets {
			return nil, status.Errorf(codes.InvalidArgument, "there is no bucket %d", bucket)
		}
		listed[bucket] = true
	}
	if len(request.GetBuckets()) == 0 {
		response.Digests = make([]byte, buckets*digestSize)
	}
	err = walk(ctx, r, request, response, func(u *causal.Update) {
		response.Keys++
		if name, bucket := u.Key.Name, bucketOf(u.Key.Name); listed[bucket] {
			response.Entries = append(response.Entries, encodeEntry(name, u.Version, digester.digest(name, u.Version, u.Value)))
		} else if response.Digests != nil {
			sum := bucketDigest(response.Digests, bucket)
			subtle.XORBytes(sum, sum, digester.digest(name, u.Version, u.Value))
		}
	})
	if err != nil {
		return nil, refuse(err)
	}
	_, err = reach(ctx, r, request.GetScope(), nil)
	return response, err
}

// walk visits the range's keys that have a value, and notes in the response how far it came.
func walk(ctx context.Context, r *replica.Replica, request *verifypb.ScanRequest, response *verifypb.ScanResponse, visit func(*causal.Update)) error {
	end, sizeLimit := string(request.GetEnd()), min(max(request.GetSizeLimit(), 1), maxScanSize)
	for from := string(request.GetFrom()); ctx.Err() == nil; {
		stretch, err := r.Stretch(placement.Register(request.GetScope().GetRegister()), from, stretchSize)
		if err != nil {
			return err
		}
		for i := range stretch.Keys {
			u := &stretch.Keys[i]
			if end != "" && u.Key.Name >= end {
				return nil
			}
			if response.Size >= sizeLimit {
				response.End = []byte(u.Key.Name)
				return nil
			}
			if response.Size += uint64(u.Size()); !u.Delete {
				visit(u)
			}
		}
		if !stretch.More {
			return nil
		}
		from = kv.Successor(stretch.Keys[len(stretch.Keys)-1].Key.Name)
	}
	return ctx.Err()
}

func (s server) Look(ctx context.Context, request *verifypb.LookRequest) (*verifypb.LookResponse, error) {
	scope := request.GetScope()
	r, err := s.enter(ctx, scope, request.GetApplied())
	if err != nil {
		return nil, err
	}
	if len(request.GetKeys()) > maxLookKeys {
		return nil, status.Errorf(codes.InvalidArgument, "the request has %d keys, and the most is %d", len(request.GetKeys()), maxLookKeys)
	}
	register, digester := placement.Register(scope.GetRegister()), newDigester()
	response := &verifypb.LookResponse{Written: map[string]uint64{}, Applied: map[string]uint64{}}
	for _, key := range request.GetKeys() {
		item, err := r.Item(causal.Key{Register: register, Name: string(key)})
		if err != nil {
			return nil, refuse(err)
		}
		var digest []byte
		if item.Live() {
			digest = digester.digest(string(key), item.Version, item.Value)
		}
		response.Entries = append(response.Entries, encodeEntry("", item.Version, digest))
		response.Size += uint64(len(key) + len(item.Value))
	}
	timestamp, err := reach(ctx, r, scope, nil)
	if err != nil {
		return nil, err
	}
	for _, holder := range timestamp.Topology().Plan().Layout.Registers[register] {
		if timestamp.Linked(holder) {
			response.Written[string(holder)], response.Applied[string(holder)] = timestamp.Written(holder).Count, timestamp.Applied(holder).Count
		}
	}
	return response, nil
}
