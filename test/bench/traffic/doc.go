// Package traffic measures what replicas send each other: the causal metadata of an update, how a
// replica's traffic depends on the size of its store, and what each way of tracking causality costs.
//
//	go test ./test/bench/traffic -run '^$' -bench . -benchtime 1x
package traffic
