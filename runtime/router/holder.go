package router

import (
	"context"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/grpcapi/kvpb"
	"github.com/causeway-kv/causeway/runtime/grpcapi/remote"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/kv"
	"github.com/causeway-kv/causeway/runtime/session"
)

// holder is another replica as a kv.Store.
type holder struct {
	name   placement.Replica
	conn   *remote.Conn
	signer *session.Signer
}

func (h holder) encode(call kv.Call) (string, *durationpb.Duration) {
	return string(h.signer.Seal(call.Session)), durationpb.New(call.Wait)
}

func (h holder) malformed(code kv.Code, err error) error {
	return kv.Errorf(code, "the answer of replica %q makes no sense: %v", h.name, err)
}

// place reads the session and cursor of a page or a delivery.
func (h holder) place(token, text string) (s session.Session, cursor kv.Cursor, err error) {
	if s, err = h.signer.Open(session.Token(token)); err == nil {
		cursor, err = kv.ParseCursor(text)
	}
	if err != nil {
		return s, cursor, h.malformed(kv.Internal, err)
	}
	return s, cursor, nil
}

func (h holder) Read(ctx context.Context, call kv.Call, keys []kv.Key) (kv.ReadResult, error) {
	m := &kvpb.ReadRequest{Keys: wire.Map(keys, wire.EncodeKey)}
	m.Session, m.Wait = h.encode(call)
	answer, err := h.conn.Call(ctx, &kvpb.Call{Kind: &kvpb.Call_Read{Read: m}})
	if err != nil {
		return kv.ReadResult{}, err
	}
	result := kv.ReadResult{Items: wire.Map(answer.GetRead().GetItems(), wire.DecodeItem)}
	if result.Session, err = h.signer.Open(session.Token(answer.GetRead().GetSession())); err != nil {
		return kv.ReadResult{}, h.malformed(kv.Internal, err)
	}
	return result, nil
}

// Write is only ever asked for one copy, and so has no result to go with an error.
func (h holder) Write(ctx context.Context, call kv.Call, mutations []kv.Mutation, copies int) (kv.WriteResult, error) {
	m := &kvpb.WriteRequest{Mutations: wire.Map(mutations, wire.EncodeMutation), Copies: wire.Count(copies)}
	m.Session, m.Wait = h.encode(call)
	answer, err := h.conn.Call(ctx, &kvpb.Call{Kind: &kvpb.Call_Write{Write: m}})
	if err != nil {
		return kv.WriteResult{}, err
	}
	result := kv.WriteResult{Receipts: wire.Map(answer.GetWrite().GetReceipts(), wire.DecodeReceipt)}
	if result.Session, err = h.signer.Open(session.Token(answer.GetWrite().GetSession())); err != nil {
		return kv.WriteResult{}, h.malformed(kv.OutcomeUnknown, err)
	}
	return result, nil
}

func (h holder) Copies(ctx context.Context, call kv.Call, receipts []kv.Receipt, want int) (int, error) {
	m := &kvpb.CopiesRequest{Receipts: wire.Map(receipts, wire.EncodeReceipt), Copies: wire.Count(want)}
	m.Session, m.Wait = h.encode(call)
	answer, err := h.conn.Call(ctx, &kvpb.Call{Kind: &kvpb.Call_Copies{Copies: m}})
	return int(answer.GetCopies().GetCopies()), err
}

func (h holder) List(ctx context.Context, call kv.Call, query kv.ListQuery) (kv.ListResult, error) {
	m := &kvpb.ListRequest{Register: string(query.Register), Prefix: []byte(query.Prefix), From: []byte(query.From), Limit: wire.Count(query.Limit)}
	m.Session, m.Wait = h.encode(call)
	answer, err := h.conn.Call(ctx, &kvpb.Call{Kind: &kvpb.Call_List{List: m}})
	if err != nil {
		return kv.ListResult{}, err
	}
	page := answer.GetList()
	result := kv.ListResult{Keys: wire.Map(page.GetKeys(), wire.DecodeListKey), More: len(page.GetNext()) > 0}
	result.Session, result.Cursor, err = h.place(page.GetSession(), page.GetCursor())
	return result, err
}

func (h holder) Watch(ctx context.Context, call kv.Call, query kv.WatchQuery, deliver func(kv.Changes) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	m := &kvpb.WatchRequest{Registers: wire.Map(query.Registers, wire.Text), Prefix: []byte(query.Prefix), Cursor: query.After.String()}
	m.Session, m.Wait = h.encode(call)
	next := h.conn.Watch(ctx, m)
	for {
		response, err := next()
		if err != nil {
			return err
		}
		changes := kv.Changes{Changes: make([]kv.Change, len(response.GetChanges()))}
		if changes.Session, changes.Cursor, err = h.place(response.GetSession(), response.GetCursor()); err != nil {
			return err
		}
		for i, change := range response.GetChanges() {
			if changes.Changes[i], err = wire.DecodeChange(change); err != nil {
				return h.malformed(kv.Internal, err)
			}
		}
		if err := deliver(changes); err != nil {
			return err
		}
	}
}
