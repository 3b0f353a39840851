// Package quick makes TCP connections cheaper for small requests and replies.
//
// Go treats every read and write as a call that may block, and wakes its monitor thread for it, which
// then polls every 20 microseconds. A process that sleeps between requests does that thousands of times
// a second. Go's sockets never block, so on Linux these connections make the calls unannounced.
package quick

import "net"

// Listener wraps each connection that l accepts.
func Listener(l net.Listener) net.Listener { return listener{l} }

type listener struct{ net.Listener }

func (l listener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return Conn(c), nil
}
