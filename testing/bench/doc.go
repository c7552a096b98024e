// Package bench measures QShield beside a plaintext mongod with the same data and indexes, in one run:
//
//	go test ./testing/bench -run '^$' -bench . -benchtime 1x -timeout 2h
//
// QShield is the built product: proxy, host and enclave process, over a mongod of its own, with every
// proof verified. Each benchmark alternates the two sides, fails if their answers differ, and prints a
// table of medians and ratios. docs/performance.md has the method and the current figures.
package bench
