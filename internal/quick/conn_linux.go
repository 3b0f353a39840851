package quick

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
)

const (
	// largest bounds an unannounced call, which nothing can preempt.
	largest = 64 << 10
	// The monitor thread is what preempts goroutines, and polls the network while every processor is
	// busy. So that a connection with endless input cannot keep it asleep, one read in announceEvery
	// is an ordinary one.
	announceEvery = 32
)

// Conn wraps a TCP connection, and returns any other as it is. Deadlines and errors are those of net.TCPConn.
func Conn(c net.Conn) net.Conn {
	tcp, ok := c.(*net.TCPConn)
	if !ok {
		return c
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return c
	}
	q := &conn{TCPConn: tcp}
	q.in.prepare("read", raw.Read, read)
	q.out.prepare("write", raw.Write, write)
	return q
}

type conn struct {
	*net.TCPConn
	in, out direction
	// reads is under in's lock.
	reads uint
}

// direction has the arguments and results of a call, so that making one allocates nothing.
type direction struct {
	sync.Mutex
	name  string
	await func(attempt func(fd uintptr) (done bool)) error
	try   func(fd uintptr) (done bool)

	bytes []byte
	moved int
	err   error
}

func (d *direction) prepare(name string, await func(func(uintptr) bool) error, call func(fd int, p []byte) (int, error)) {
	d.name, d.await = name, await
	d.try = func(fd uintptr) bool {
		for d.err = syscall.EINTR; errors.Is(d.err, syscall.EINTR); {
			d.moved, d.err = call(int(fd), d.bytes)
		}
		return !errors.Is(d.err, syscall.EAGAIN)
	}
}

// move waits until some of p can be moved.
func (c *conn) move(d *direction, p []byte) (int, error) {
	d.bytes = p
	err := d.await(d.try)
	d.bytes = nil
	if err == nil && d.err == nil {
		return d.moved, nil
	}
	cause := os.NewSyscallError(d.name, d.err)
	if waiting, ok := errors.AsType[*net.OpError](err); ok {
		cause = waiting.Err
	}
	return 0, &net.OpError{Op: d.name, Net: "tcp", Source: c.LocalAddr(), Addr: c.RemoteAddr(), Err: cause}
}

func (c *conn) Read(p []byte) (int, error) {
	c.in.Lock()
	defer c.in.Unlock()
	if c.reads++; c.reads%announceEvery == 0 || len(p) == 0 || len(p) > largest {
		return c.TCPConn.Read(p)
	}
	n, err := c.move(&c.in, p)
	if n == 0 && err == nil {
		err = io.EOF
	}
	return n, err
}

func (c *conn) Write(p []byte) (written int, _ error) {
	c.out.Lock()
	defer c.out.Unlock()
	if len(p) == 0 || len(p) > largest {
		return c.TCPConn.Write(p)
	}
	for written < len(p) {
		n, err := c.move(&c.out, p[written:])
		if err != nil {
			return written, err
		}
		written += n
	}
	return written, nil
}
