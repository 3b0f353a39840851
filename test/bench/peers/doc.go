// Package peers has the benchmark that compares Causeway with etcd and Redis. It starts them all on
// loopback, measures them in alternation, and prints a table. It needs Linux.
//
//	make bench BENCH=Peers
//	make bench BENCH='Peers/(writes|SET)' BENCH_PACKAGES=./test/bench/peers BENCH_FLAGS='-rounds=5 -extras=false'
package peers
