// Package traffic measures what replicas send each other: the causal metadata of an update, and how a
// replica's traffic depends on the size of its store.
//
//	go test ./test/bench/traffic -run '^$' -bench . -benchtime 1x
package traffic
