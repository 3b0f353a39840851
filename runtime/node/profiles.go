package node

import (
	"net/http"
	"net/http/pprof"
)

// profilesFrontEnd serves Go's profiles. They need no credentials, so the listener is on loopback.
func (n *Node) profilesFrontEnd() frontEnd {
	mux := http.NewServeMux()
	mux.HandleFunc("/debug/pprof/", pprof.Index)
	mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	return httpServerFrontEnd(n.httpServer(mux), n.listeners.profiles)
}
