package dev

import (
	"errors"
	"net"
	"syscall"
	"testing"
)

func TestAReservedPortIsHeldBetweenItsListeners(t *testing.T) {
	ports, release, err := reservePorts(1)
	if err != nil {
		t.Fatal(err)
	}
	defer release()
	address := &net.TCPAddr{IP: net.ParseIP(loopback), Port: ports[0]}
	for range 2 {
		listener, err := net.ListenTCP("tcp", address)
		if err != nil {
			t.Fatal(err)
		}
		_ = listener.Close()

		// An outgoing connection is what would take the port of a replica that is down.
		dialer := net.Dialer{LocalAddr: address}
		if _, err := dialer.Dial("tcp", address.String()); !errors.Is(err, syscall.EADDRINUSE) {
			t.Fatalf("dialling from the port gave %v", err)
		}
	}
}
