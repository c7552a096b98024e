// Package storage tests what the built product keeps in its backend: how many pages a lookup reads,
// how much space it takes, its limits, damage, rotation, and backup and restore.
//
// The run at full size is:
//
//	go test ./testing/storage -run 'Lookup|Rewrit' -documents 1000000 -timeout 30m -v
package storage
