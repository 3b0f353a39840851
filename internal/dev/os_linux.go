package dev

import (
	"errors"
	"os/exec"
	"runtime"
	"syscall"
)

// runBound runs a process that cannot outlive this one, and calls started once it has an id. Its own
// process group keeps a terminal's Ctrl-C for the supervisor, which would take it for a crash.
func runBound(cmd *exec.Cmd, started func()) error {
	// The kernel sends the signal when the thread that made the process ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	if err := cmd.Start(); err != nil {
		return err
	}
	started()
	return cmd.Wait()
}

// reservePorts finds free loopback ports and keeps them until release, even while their replica is
// down. Each is held by a socket that is bound but does not listen. The kernel then gives the port
// to nobody who asks for a free one, but lets a listener that names it in.
func reservePorts(count int) (ports []int, release func(), err error) {
	var sockets []int
	release = func() {
		for _, socket := range sockets {
			_ = syscall.Close(socket)
		}
	}
	for range count {
		socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
		if err != nil {
			release()
			return nil, nil, err
		}
		sockets = append(sockets, socket)
		port, err := bindShared(socket)
		if err != nil {
			release()
			return nil, nil, err
		}
		ports = append(ports, port)
	}
	return ports, release, nil
}

func bindShared(socket int) (port int, err error) {
	if err := syscall.Bind(socket, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}); err != nil {
		return 0, err
	}
	// Set only now, so that the port chosen above is one that nobody shares.
	if err := syscall.SetsockoptInt(socket, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1); err != nil {
		return 0, err
	}
	address, err := syscall.Getsockname(socket)
	if bound, ok := address.(*syscall.SockaddrInet4); ok {
		return bound.Port, nil
	}
	return 0, errors.Join(errors.New("a bound socket has no address"), err)
}
