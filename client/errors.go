package client

import (
	"context"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// Code is a kind of failure. Its text is the code that the HTTP and gRPC APIs report, and it is a
// target for [errors.Is]:
//
//	if errors.Is(err, client.ErrNotFound) { ... }
type Code string

func (c Code) Error() string { return string(c) }

// With these codes the call changed nothing.
const (
	// ErrNotFound is how Get says that a key has no value. The session has still moved on.
	ErrNotFound Code = "not_found"

	ErrBadRequest      Code = "bad_request"
	ErrUnknownRegister Code = "unknown_register"
	ErrTooLarge        Code = "too_large"

	// ErrTokenAltered means that a token is not as it was issued.
	ErrTokenAltered Code = "token_altered"
	// ErrTokenForeign means that a token is from another store.
	ErrTokenForeign Code = "token_foreign"
	// ErrTokenOutsideGroup means that a token is from another client group.
	ErrTokenOutsideGroup Code = "token_outside_group"
	// ErrSessionLost means that the session saw data on a disk that is gone, or that it is of the group
	// "default" and its replica has left the store. Start a new one.
	ErrSessionLost Code = "session_lost"

	ErrUnauthenticated Code = "unauthenticated"
	// ErrForbidden means that the group is read-only, or that none of its replicas holds the register.
	ErrForbidden Code = "forbidden"
	// ErrWrongReplica means that only the replicas in Error.Replicas can serve the call, and that the
	// client has no address for them or the session may not move to them. A session of the group
	// "default" gets it once a register has left its replica.
	ErrWrongReplica Code = "wrong_replica"

	// ErrNotCaughtUp means that no replica within reach got the session's past in time.
	ErrNotCaughtUp Code = "not_caught_up"
	// ErrUnavailable means that no replica that can serve the call was within reach.
	ErrUnavailable Code = "unavailable"
	// ErrRegisterLost means that every copy of the register is gone. Only those who run the store can
	// bring it back.
	ErrRegisterLost Code = "register_lost"
	// ErrCanceled means that the context ended or the client was closed.
	ErrCanceled Code = "canceled"
	// ErrCursorExpired means that the changes after a watch's cursor are gone, or that a watched register
	// has moved. List the keys again, and watch from the first page's cursor.
	ErrCursorExpired Code = "cursor_expired"
	ErrNoSpace       Code = "no_space"
	ErrInternal      Code = "internal"
)

// With these codes a write was made, or may have been.
const (
	// ErrCopiesTimeout means that the write stands and is in the session, but so far is on only
	// Error.Copies disks. It goes on to the others by itself.
	ErrCopiesTimeout Code = "copies_timeout"
	// ErrOutcomeUnknown means that the write was sent and no answer came. The client has not sent it
	// again. It may yet take effect, and it is not in the session.
	ErrOutcomeUnknown Code = "outcome_unknown"
)

// Error is the type of every error from a Session or a Watch. It matches its Code under [errors.Is],
// and also the context's error if that is what ended the call.
type Error struct {
	Code    Code
	Message string
	// Replicas goes with ErrWrongReplica.
	Replicas []placement.Replica
	// Copies goes with ErrCopiesTimeout.
	Copies int

	cause error
}

func (e *Error) Error() string { return e.Message }

// Is reports whether target is the error's Code.
func (e *Error) Is(target error) bool { return target == error(e.Code) }

func (e *Error) Unwrap() error { return e.cause }

// export turns the error of a call into an *Error, and leaves nil as it is.
func export(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	known := kv.AsError(err)
	e := &Error{Code: Code(known.Code), Message: known.Message, Replicas: known.Replicas, Copies: known.Copies}
	if e.Code == ErrCanceled || e.Code == ErrOutcomeUnknown {
		e.cause = ctx.Err()
	}
	return e
}
