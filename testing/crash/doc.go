// Package crash runs the owner, the host and the proxy apart, and takes parts away: it kills
// processes, loses disks and fails the backend under concurrent writes.
//
// The long run is:
//
//	go test ./testing/crash -run TestKillsOverMongoDB -kills 200 -timeout 30m
package crash
