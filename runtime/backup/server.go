package backup

import (
	"context"
	"maps"
	"slices"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/backup/backuppb"
	"github.com/causeway-kv/causeway/runtime/causal"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/replica"
	"github.com/causeway-kv/causeway/runtime/session"
)

const (
	// stretchSize bounds one read transaction, and one message.
	stretchSize = 128 << 10
	// writeSize bounds one write of a load, as Update.Size counts. Even a small volume has room for that.
	writeSize = 128 << 10
)

// Register serves the protocol for whichever replica current returns, to the callers that authorize lets in.
func Register(registrar grpc.ServiceRegistrar, current func() *replica.Replica, authorize func(context.Context) error) {
	backuppb.RegisterBackupServiceServer(registrar, &server{current: current, authorize: authorize, holds: map[holdID]*held{}})
}

type server struct {
	backuppb.UnimplementedBackupServiceServer
	current   func() *replica.Replica
	authorize func(context.Context) error

	mu    sync.Mutex
	holds map[holdID]*held
}

// refuse passes on a replica's own reason, which names it.
func refuse(err error) error { return status.Error(codes.FailedPrecondition, kv.AsError(err).Message) }

func refusef(format string, args ...any) error {
	return status.Errorf(codes.FailedPrecondition, format, args...)
}

func (s *server) admit(ctx context.Context, meant string) (*replica.Replica, error) {
	if err := s.authorize(ctx); err != nil {
		return nil, status.Error(codes.PermissionDenied, err.Error())
	}
	r := s.current()
	if self := r.Config().Replica; string(self) != meant {
		return nil, refusef("the address of replica %.64q leads to replica %q", meant, self)
	}
	return r, nil
}

// enter is admit for a replica that must be within a scope.
func (s *server) enter(ctx context.Context, scope *backuppb.Scope) (*replica.Replica, error) {
	r, err := s.admit(ctx, scope.GetReplica())
	if err == nil {
		err = within(r, r.Point().Causal, scope)
	}
	return r, err
}

// within checks a state of a replica. Epochs only grow, so what it did between two checks was within the scope.
func within(r *replica.Replica, state causal.State, scope *backuppb.Scope) error {
	switch epoch := placement.Epoch(scope.GetEpoch()); {
	case r.Unavailable() != nil:
		return refuse(r.Unavailable())
	case uint64(r.Identity().Incarnation) != scope.GetIncarnation():
		return refusef("replica %q has been given another disk meanwhile", scope.GetReplica())
	case state.Epoch != epoch || state.Draining != epoch:
		return refusef("the placement has changed meanwhile, and replica %q is now in epoch %d", scope.GetReplica(), state.Epoch)
	}
	return nil
}

func (s *server) Describe(ctx context.Context, request *backuppb.DescribeRequest) (*backuppb.DescribeResponse, error) {
	r, err := s.admit(ctx, request.GetReplica())
	if err != nil {
		return nil, err
	} else if err := r.Unavailable(); err != nil {
		return nil, refuse(err)
	}
	state, config, sizes := r.Point().Causal, r.Config(), r.Report().Sizes
	response := &backuppb.DescribeResponse{
		Store: string(config.Store), Epoch: uint64(state.Epoch), Steady: state.Draining == state.Prepared(),
		Disk: encodeDisk(config.Replica, r.Identity().Tenure, r.Identity().Incarnation),
	}
	owedBy := map[placement.Register][]string{}
	for _, name := range slices.Sorted(maps.Keys(config.Record.Members)) {
		member := config.Record.Members[name]
		response.Known = append(response.Known, encodeDisk(name, member.Tenure, member.Incarnation))
		for _, register := range member.Owed {
			owedBy[register] = append(owedBy[register], string(name))
		}
	}
	for name, met := range state.Peers {
		response.Known = append(response.Known, encodeDisk(name, met.Tenure, met.Incarnation))
	}
	plan := state.Topology().Plan()
	for _, register := range slices.AppendSeq(slices.Clone(plan.Missing), maps.Keys(plan.Layout.Registers)) {
		response.Registers = append(response.Registers, &backuppb.Register{
			Name: string(register), Holders: wire.Map(plan.Layout.Registers[register], wire.Text),
			Served: state.Serves(register), Keys: sizes[register].Keys, OwedBy: owedBy[register],
		})
	}
	return response, nil
}

func (s *server) Observe(ctx context.Context, request *backuppb.ObserveRequest) (*backuppb.ObserveResponse, error) {
	scope, wait := request.GetScope(), request.GetWait().AsDuration()
	r, err := s.enter(ctx, scope)
	if err != nil {
		return nil, err
	}
	awaited := func(state causal.State) (writers []placement.Replica) {
		timestamp, _ := state.EndToEnd(state.Epoch)
		for _, name := range slices.Sorted(maps.Keys(request.GetApplied())) {
			if writer := placement.Replica(name); !timestamp.Linked(writer) || timestamp.Applied(writer).Count < request.GetApplied()[name] {
				writers = append(writers, writer)
			}
		}
		return writers
	}
	if _, err := r.AwaitState(ctx, wait, func(state causal.State) bool { return within(r, state, scope) != nil || len(awaited(state)) == 0 }); err != nil {
		return nil, refuse(err)
	}
	point := r.Point()
	if err := within(r, point.Causal, scope); err != nil {
		return nil, err
	}
	if writers := awaited(point.Causal); len(writers) > 0 {
		reason := "a link may be down"
		if shortage := r.Shortage(); shortage != "" {
			reason = shortage
		}
		return nil, refusef("after %v, replica %q still lacks updates from %s: %s", wait, scope.GetReplica(), placement.Join(writers), reason)
	}
	response := &backuppb.ObserveResponse{
		Clock: uint64(point.Causal.Clock), Index: uint64(point.Index), Written: map[string]uint64{}, Applied: map[string]*backuppb.Position{},
	}
	timestamp, _ := point.Causal.EndToEnd(point.Causal.Epoch)
	for _, peer := range timestamp.Topology().Neighbours() {
		response.Written[string(peer)], response.Applied[string(peer)] = timestamp.Written(peer).Count, encodePosition(timestamp.Applied(peer))
	}
	return response, nil
}

func (s *server) Scan(request *backuppb.ScanRequest, stream backuppb.BackupService_ScanServer) error {
	scope, register := request.GetScope(), placement.Register(request.GetRegister())
	r, err := s.enter(stream.Context(), scope)
	if err != nil {
		return err
	} else if !r.Point().Causal.Serves(register) {
		return refusef("replica %q does not serve register %.80q", scope.GetReplica(), register)
	}
	for from := ""; ; {
		stretch, err := r.Stretch(register, from, stretchSize)
		if err != nil {
			return refuse(err)
		} else if err := within(r, r.Point().Causal, scope); err != nil {
			return err
		}
		items := &backuppb.Items{Items: wire.Map(stretch.Keys, encodeItem)}
		items.Read = uint64(items.SizeVT())
		if err := stream.Send(items); err != nil || !stretch.More {
			return err
		}
		from = kv.Successor(stretch.Keys[len(stretch.Keys)-1].Key.Name)
	}
}

func (s *server) Load(ctx context.Context, request *backuppb.LoadRequest) (*backuppb.LoadResponse, error) {
	r, err := s.enter(ctx, request.GetScope())
	if err != nil {
		return nil, err
	}
	var mutations []kv.Mutation
	size := 0
	for i, item := range request.GetItems() {
		m := kv.Mutation{Key: kv.Key{Register: placement.Register(item.GetRegister()), Name: string(item.GetKey())}, Value: item.GetValue()}
		mutations, size = append(mutations, m), size+causal.Update{Content: causal.Content{Mutation: m}}.Size()
		if size >= writeSize || i == len(request.GetItems())-1 {
			if _, err := r.Write(ctx, kv.Call{Session: session.Session{Group: placement.DefaultGroup}}, mutations, 1); err != nil {
				return nil, refuse(err)
			}
			mutations, size = nil, 0
		}
	}
	return &backuppb.LoadResponse{}, nil
}
