// Package heapfloor spaces out garbage collections in a server whose live heap is small.
//
// Go collects whenever the heap has doubled. With a few megabytes live, that is every few dozen
// requests, and the memory freed is returned to the system only to be faulted in again. The runtime
// has no setting for a minimum heap, but it counts a block that is never touched, and so never
// resident, as live.
package heapfloor

import "runtime"

// Hold lets about so many more bytes of garbage gather between collections, until release is called.
func Hold(bytes int64) (release func()) {
	block := make([]byte, bytes)
	return func() { runtime.KeepAlive(block) }
}
