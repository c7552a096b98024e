package hostile

import (
	"path/filepath"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/token"
	"example.com/qshield/mongoquery/errcode"
)

// twin starts a second enclave on a copy of the backend.
func (s *scene) twin() *cloud {
	s.fire()
	other := newCloud(s.t)
	other.restore(s.backup())
	return other
}

// sharedFolder returns a function that starts one more process on the same file of heads.
func (s *scene) sharedFolder() func() *client.Memory {
	path := filepath.Join(s.t.TempDir(), "head.json")
	return func() *client.Memory {
		memory, err := client.LoadMemory(path)
		s.must(err)
		s.t.Cleanup(func() { s.must(memory.Save()) })
		return memory
	}
}

// A switchboard is a host that passes each message to the cloud of its choice.
type switchboard struct{ *cloud }

var forkAttacks = map[string]attack{
	"transaction begun in two enclaves, and committed in the one without its writes": func(s *scene) {
		const start, within = `, "autocommit": false, "startTransaction": true`, `, "autocommit": false`
		other, host := s.twin(), &switchboard{s.cloud}
		other.lie(lies{commit: func(func() error) error { return link.ErrRefused }}) // so it serves, and has no head of its own
		ana := s.login(host, s.memory, "ana")
		s.ok(ana, total)
		s.lie(lies{query: func(sealed []byte, schedule []link.Call, honest ask) []byte {
			s.lie(lies{})
			honest(sealed, schedule)
			host.cloud = other
			return token.Refusal()
		}})
		_, err := s.try(ana, inSession(total, 1, start))
		if err == nil {
			s.ok(ana, inSession(increment, 1, within))
			host.cloud = s.cloud
			reply, _, _ := ana.Run(s.t.Context(), extjson.Doc(inSession(`{"commitTransaction": 1, "$db": "admin"}`, 1, within)))
			s.t.Fatalf("the transaction began twice, and its commit without the write got %s", reply)
		}
		s.expect(err, errcode.HostUnreachable)
		s.restart()
		s.ok(s.ana, inSession(total, 2, start)) // An honest restart costs no transaction.
	},
	"write acknowledged on one fork while its proxy sees a longer one": func(s *scene) {
		other, memory := s.twin(), &client.Memory{}
		here, there := s.login(s.cloud, memory, "ana"), s.login(other, memory, "ana")
		s.onWrites(func(sealed []byte, schedule []link.Call, honest ask) []byte {
			s.lie(lies{})
			for range 3 {
				s.ok(there, increment)
			}
			return honest(sealed, schedule)
		})
		s.ok(here, `{"insert": "c", "documents": [{"_id": "acknowledged"}]}`)
		for _, session := range []*client.Session{there, here, there} {
			s.refused(session, total, errcode.ChecksumMismatch)
		}
	},
	"revocation on a shorter fork, in the proxy's folder": func(s *scene) {
		start, other := s.sharedFolder(), s.twin()
		proxy := start()
		ana, bo := s.login(s.cloud, proxy, "ana"), s.login(s.cloud, proxy, "bo")
		s.ok(bo, total)
		s.must(proxy.Save())
		self := owner.New(s.keys, other, start(), "")
		s.must(self.RevokeUser(s.t.Context(), "bo"))
		s.refused(bo, total, errcode.ChecksumMismatch)
		s.refused(ana, increment, errcode.ChecksumMismatch)
	},
	"two forks saved in one folder": func(s *scene) {
		start, other := s.sharedFolder(), s.twin()
		first, second := start(), start()
		s.ok(s.login(other, second, "ana"), increment)
		// The first process has not heard of the second's head when it runs ahead.
		unshared := &client.Memory{}
		for range 5 {
			s.ok(s.login(s.cloud, unshared, "ana"), increment)
		}
		s.must(second.Save())
		first.See(unshared.Newest())
		s.must(first.Save())
		for _, host := range []*cloud{s.cloud, other} {
			_, err := owner.New(s.keys, host, start(), "").Charter(s.t.Context())
			s.expect(err, errcode.ChecksumMismatch)
		}
	},
	"revocation that only its target's proxy has seen": func(s *scene) {
		alone := s.login(s.cloud, &client.Memory{}, "bo")
		rolledBack(
			func(s *scene) {
				s.must(s.owner.RevokeUser(s.t.Context(), "bo"))
				s.refused(alone, total, errcode.Unauthorized)
			},
			func(s *scene) { s.refused(alone, total, errcode.ChecksumMismatch) })(s)
	},
	"rollback to before a user existed": func(s *scene) {
		var cy *client.Session
		rolledBack(
			func(s *scene) {
				cy = s.addUser("cy")
				s.ok(cy, `{"ping": 1}`)
			},
			func(s *scene) { s.refused(cy, `{"ping": 1}`, errcode.ChecksumMismatch) })(s)
	},
}
