package grpcapi

import (
	"context"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// interruptReflection lets Stop end a reflection stream. Tools keep theirs open for as long as they run.
func (s *Service) interruptReflection(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	if strings.HasPrefix(info.FullMethod, "/grpc.reflection.") {
		stream = interruptible{ServerStream: stream, serving: s.serving}
	}
	return handler(server, stream)
}

type interruptible struct {
	grpc.ServerStream
	serving context.Context
}

func (i interruptible) RecvMsg(m any) error {
	received := make(chan error, 1)
	go func() { received <- i.ServerStream.RecvMsg(m) }()
	select {
	case err := <-received:
		return err
	case <-i.serving.Done():
		return status.Error(codes.Unavailable, context.Cause(i.serving).Error())
	}
}
