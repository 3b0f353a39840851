package client

import (
	"bytes"
	"cmp"
	"context"
	"iter"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/grpcapi/kvpb"
	"github.com/causeway-kv/causeway/runtime/grpcapi/remote"
	"github.com/causeway-kv/causeway/runtime/grpcapi/wire"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// Key names a value. Name may hold any bytes, up to 4 KiB, or none.
type Key struct {
	Register placement.Register
	Name     string
}

// Item is what GetMany found for one key.
type Item struct {
	Found bool
	Value []byte
}

// call sends what build makes. Each try gets a message of its own, since gRPC may still be reading the last.
func (s *Session) call(ctx context.Context, registers []placement.Register, wait time.Duration, build func(tokens string, wait *durationpb.Duration) *kvpb.Call) (answer *kvpb.Answer, _ error) {
	if err := acquire(ctx, s.running); err != nil {
		return nil, export(ctx, err)
	}
	defer func() { <-s.running }()
	err := s.follow(ctx, &route{registers: registers}, wait, func(conn *remote.Conn, tokens string, wait time.Duration) (_ string, err error) {
		answer, err = conn.Call(ctx, build(tokens, durationpb.New(wait)))
		return cmp.Or(answer.GetRead().GetSession(), answer.GetWrite().GetSession(), answer.GetList().GetSession(), answer.GetError().GetSession()), err
	})
	return answer, export(ctx, err)
}

// Get returns a key's value, or ErrNotFound.
func (s *Session) Get(ctx context.Context, register placement.Register, key string, options ...Option) ([]byte, error) {
	items, err := s.GetMany(ctx, []Key{{register, key}}, options...)
	if err != nil {
		return nil, err
	}
	if !items[0].Found {
		return nil, export(ctx, kv.Errorf(kv.Code(ErrNotFound), "the key has no value in register %q", register))
	}
	return items[0].Value, nil
}

// GetMany returns one item for each of 1 to 1,024 keys, whose values may add up to 8 MiB. If one
// replica of the group holds all their registers, the items are from one causally consistent state.
func (s *Session) GetMany(ctx context.Context, keys []Key, options ...Option) ([]Item, error) {
	wanted := wire.Map(keys, func(key Key) *kvpb.Key { return wire.EncodeKey(kv.Key(key)) })
	registers := wire.Map(keys, func(key Key) placement.Register { return key.Register })
	answer, err := s.call(ctx, registers, settle(options).waitOr(kv.DefaultWait), func(tokens string, wait *durationpb.Duration) *kvpb.Call {
		return &kvpb.Call{Kind: &kvpb.Call_Read{Read: &kvpb.ReadRequest{Session: tokens, Wait: wait, Keys: wanted}}}
	})
	if err != nil {
		return nil, err
	}
	items := answer.GetRead().GetItems()
	if len(items) != len(keys) {
		return nil, export(ctx, kv.Errorf(kv.Internal, "the replica answered %d keys with %d items", len(keys), len(items)))
	}
	return wire.Map(items, func(item *kvpb.Item) Item { return Item{Found: item.GetFound(), Value: item.GetValue()} }), nil
}

// Put sets a key to a value of up to 1 MiB, and returns once that is on disk. After ErrCopiesTimeout
// the write stands, and after ErrOutcomeUnknown it may. After any other error nothing was written.
func (s *Session) Put(ctx context.Context, register placement.Register, key string, value []byte, options ...WriteOption) error {
	return s.write(ctx, kv.Mutation{Key: kv.Key{Register: register, Name: key}, Value: value}, settle(options))
}

// Delete removes a key, whether or not it has a value. It is a write, and fails as Put does.
func (s *Session) Delete(ctx context.Context, register placement.Register, key string, options ...WriteOption) error {
	return s.write(ctx, kv.Mutation{Key: kv.Key{Register: register, Name: key}, Delete: true}, settle(options))
}

func (s *Session) write(ctx context.Context, m kv.Mutation, settings settings) error {
	if err := kv.CheckMutations([]kv.Mutation{m}); err != nil {
		return export(ctx, err)
	}
	// A write that is given up may be sent after the caller has taken its buffer back.
	m.Value = bytes.Clone(m.Value)
	mutations := []*kvpb.Mutation{wire.EncodeMutation(m)}
	_, err := s.call(ctx, []placement.Register{m.Key.Register}, settings.waitOr(kv.DefaultWait), func(tokens string, wait *durationpb.Duration) *kvpb.Call {
		return &kvpb.Call{Kind: &kvpb.Call_Write{Write: &kvpb.WriteRequest{Session: tokens, Wait: wait, Mutations: mutations, Copies: wire.Count(settings.copies)}}}
	})
	return err
}

// ListQuery selects keys of one register, in byte order.
type ListQuery struct {
	Register placement.Register
	Prefix   string
	// From is the least key to return. The least key after k is k + "\x00".
	From string
	// PageSize is at most 1,000. Zero means 100.
	PageSize int
}

// Page is one page of keys.
type Page struct {
	Keys []string
	// Next is the From of the next page, and is empty on the last one.
	Next string
	// Cursor starts a watch just after the state that the page was read from.
	Cursor Cursor
}

// List returns one page, read from one state.
func (s *Session) List(ctx context.Context, query ListQuery, options ...Option) (Page, error) {
	answer, err := s.call(ctx, []placement.Register{query.Register}, settle(options).waitOr(kv.DefaultWait), func(tokens string, wait *durationpb.Duration) *kvpb.Call {
		return &kvpb.Call{Kind: &kvpb.Call_List{List: &kvpb.ListRequest{
			Session: tokens, Wait: wait, Register: wire.Text(query.Register), Prefix: []byte(query.Prefix), From: []byte(query.From), Limit: wire.Count(query.PageSize),
		}}}
	})
	page := answer.GetList()
	return Page{Keys: wire.Map(page.GetKeys(), wire.DecodeListKey), Next: string(page.GetNext()), Cursor: Cursor(page.GetCursor())}, err
}

// Keys yields the keys of every page. Later pages may be read from later states. An error is the last
// thing that it yields.
func (s *Session) Keys(ctx context.Context, query ListQuery, options ...Option) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		for query := query; ; {
			page, err := s.List(ctx, query, options...)
			if err != nil {
				yield("", err)
				return
			}
			for _, key := range page.Keys {
				if !yield(key, nil) {
					return
				}
			}
			if query.From = page.Next; page.Next == "" {
				return
			}
		}
	}
}
