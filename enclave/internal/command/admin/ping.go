package admin

import (
	"runtime"

	"example.com/qshield/enclave/internal/account"
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Ping answers ping. With {memory: true} it reports the enclave's account, for serverStatus.
func Ping(c *call.Call) error {
	if !c.Body.Get("memory").Truthy() {
		return nil
	}
	if !c.User.Admin {
		return errcode.New(errcode.Unauthorized, "only an admin may see the enclave's memory, which tells of other users' work")
	}
	usage := c.Account.Usage()
	c.Reply.Add("memory", value.NewDoc(
		value.F("accountBytes", value.Int64(c.Account.Limits().Memory)),
		value.F("heldBytes", value.Int64(usage.Held)),
		value.F("idleBytes", value.Int64(usage.Idle)),
		value.F("spilledBytes", value.Int64(usage.Spilled)),
		value.F("liveHeapBytes", value.Int64(account.LiveBytes())),
		value.F("heapFull", value.Int64(c.Account.Limits().Heap.TimesFull())),
		value.F("goroutines", value.Int64(int64(runtime.NumGoroutine()))),
	).Value())
	return nil
}
