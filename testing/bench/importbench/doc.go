// Package importbench measures "qshield import" beside the Go driver's InsertMany into a plaintext
// mongod, and its memory at ten times the size:
//
//	go test ./testing/bench/importbench -run '^$' -bench . -benchtime 1x -timeout 1h
//
// The import's time is that of the whole command: checking and parsing the file, encryption, and
// durable commits into a mongod of its own. The driver's file is parsed before its clock starts, and
// its writes are journaled. -documents and -rounds change the size and the number of measurements.
package importbench
