package hostile

import (
	"path/filepath"

	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/link"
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

var forkAttacks = map[string]attack{
	"write acknowledged on one fork while its proxy sees a longer one": func(s *scene) {
		other, memory := s.twin(), &client.Memory{}
		here, there := s.login(s.cloud, memory, "ana"), s.login(other, memory, "ana")
		s.onWrites(func(token []byte, schedule []link.Call, honest ask) []byte {
			s.lie(lies{})
			for range 3 {
				s.ok(there, increment)
			}
			return honest(token, schedule)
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
