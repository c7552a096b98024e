// Package cluster tests the built product with workers: that they change no answer, that a worker or
// a relay which fails or lies costs only a retry, and that NATS carries nothing readable.
//
// Its benchmark reports who did the work, and the bytes moved. docs/workers.md has the figures.
//
//	go test ./testing/cluster -run '^$' -bench . -benchtime 1x -timeout 1h
package cluster
