package hostile

import (
	"bytes"
	"slices"

	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/mongoquery/errcode"
)

// rewrite changes every row's page, and leaves the total as it is.
func (s *scene) rewrite(user *client.Session) {
	s.ok(user, `{"update": "c", "updates": [{"q": {}, "u": {"$set": {"b": 1}}, "multi": true}]}`)
	_, _ = s.try(user, `{"compact": "c"}`) // It moves the edits from the log to pages, and may meet the host's lie.
}

func pageAttack(alter func([]byte) []byte) attack {
	return func(s *scene) {
		s.alterPages(alter)
		s.caught()
	}
}

// substitute answers with another page of the same size from a backend, where there is one.
func (s *scene) substitute(from *linktest.Storage) {
	addresses := from.Addresses()
	others, err := from.Pages(s.t.Context(), addresses)
	s.must(err)
	s.lie(lies{page: func(address link.Address, honest []byte) []byte {
		for i, other := range others {
			if addresses[i] != address && len(other) == len(honest) {
				return other
			}
		}
		return honest
	}})
}

var pageAttacks = map[string]attack{
	"page with a flipped version": pageAttack(flip(0)),
	"page with a flipped salt":    pageAttack(flip(5)),
	"page with flipped content":   pageAttack(flip(100)),
	"page with flipped padding":   pageAttack(flip(-20)),
	"cut page":                    pageAttack(cut),
	"lengthened page":             pageAttack(func(b []byte) []byte { return append(slices.Clip(b), 0) }),
	"missing page":                pageAttack(instead(nil)),
	"empty page":                  pageAttack(instead([]byte{})),
	"swapped pages": func(s *scene) {
		s.substitute(s.backup())
		s.caught()
	},
	"stale pages": func(s *scene) {
		old := s.backup()
		s.rewrite(s.ana)
		s.substitute(old)
		s.caught()
	},
	"another deployment's pages": func(s *scene) {
		s.substitute(newScene(s.t).backup())
		s.caught()
	},
	"one leaf withheld": func(s *scene) {
		var read []link.Address
		s.lie(lies{page: func(address link.Address, honest []byte) []byte {
			read = append(read, address)
			return honest
		}})
		s.right()
		s.lie(lies{page: func(address link.Address, honest []byte) []byte {
			if address == read[len(read)-1] {
				return nil
			}
			return honest
		}})
		s.caught()
		found, err := s.owner.Check(s.t.Context())
		if s.must(err); len(found.Damage) == 0 {
			s.t.Fatal("check finds no damage")
		}
	},
	"more pages than were asked for": func(s *scene) {
		s.lie(lies{pages: func(honest [][]byte) [][]byte { return append([][]byte{{1}}, honest...) }})
		if _, err := s.try(s.ana, total); err == nil {
			s.t.Fatal("the shifted pages were accepted")
		}
	},
	"an index page altered under an insert": func(s *scene) {
		s.alterPages(flip(100))
		s.refused(s.ana, `{"insert": "c", "documents": [{"_id": 5}]}`, errcode.ChecksumMismatch)
	},
	"pages acknowledged and discarded": func(s *scene) {
		before := s.backup()
		s.lie(lies{keep: func([]link.Page) []link.Page { return nil }})
		s.rewrite(s.ana)
		s.caught()
		s.lie(lies{})
		s.restore(before)
		s.must(s.owner.AcceptRestore(s.t.Context()))
	},
	"old backend under a running enclave": func(s *scene) {
		old := s.backup()
		s.rewrite(s.ana)
		current := s.backup()
		s.swap(old)
		s.fire()
		s.caught()
		s.swap(current)
	},
}

func headAttack(alter func(s *scene) func([]byte) []byte) attack {
	return func(s *scene) {
		s.lie(lies{head: alter(s)})
		s.restart()
		s.caught()
	}
}

func logAttack(alter func([][]byte) [][]byte) attack {
	return func(s *scene) {
		write(s)
		s.lie(lies{log: alter})
		s.restart()
		s.caught()
	}
}

func always(alter func([]byte) []byte) func(*scene) func([]byte) []byte {
	return func(*scene) func([]byte) []byte { return alter }
}

func (s *scene) head() []byte {
	head, err := s.backup().Head(s.t.Context())
	s.must(err)
	return head
}

// rolledBack runs an attack on an enclave that has restarted on a backup, then repairs the backend.
func rolledBack(meanwhile, then attack) attack {
	return func(s *scene) {
		old := s.backup()
		meanwhile(s)
		current := s.backup()
		s.restore(old)
		s.fire()
		then(s)
		s.restore(current)
	}
}

func write(s *scene) { s.ok(s.ana, increment) }

// fork commits as a client who never saw the newer head, and so cannot tell.
func fork(commits int) attack {
	return func(s *scene) {
		unaware := client.Open(s.cloud, &client.Memory{}, s.identity("ana"))
		for range commits {
			s.ok(unaware, increment)
		}
		s.caught()
	}
}

var headAttacks = map[string]attack{
	"head with a flipped byte":   headAttack(always(flip(60))),
	"head of another generation": headAttack(always(flip(3))),
	"cut head":                   headAttack(always(cut)),
	"missing head":               headAttack(always(instead(nil))),
	"another deployment's head":  headAttack(func(s *scene) func([]byte) []byte { return instead(newScene(s.t).head()) }),
	"old head over new pages": headAttack(func(s *scene) func([]byte) []byte {
		old := s.head()
		s.rewrite(s.ana)
		return instead(old)
	}),
	"log with a commit left out": logAttack(func(heads [][]byte) [][]byte { return heads[1:] }),
	"log cut short":              logAttack(func([][]byte) [][]byte { return nil }),
	"log with a flipped byte":    logAttack(func(heads [][]byte) [][]byte { return append([][]byte{flip(-30)(heads[0])}, heads[1:]...) }),
	"log out of order": logAttack(func(heads [][]byte) [][]byte {
		slices.Reverse(heads)
		return heads
	}),
	"log with a commit from a fork": func(s *scene) {
		old := s.backup()
		write(s)
		current, honest := s.backup(), s.head()
		s.restore(old)
		s.ok(client.Open(s.cloud, &client.Memory{}, s.identity("ana")), total) // The boot takes the same number.
		forked := s.head()
		s.restore(current)
		s.right()
		s.lie(lies{log: func(heads [][]byte) [][]byte {
			if i := slices.IndexFunc(heads, func(head []byte) bool { return bytes.Equal(head, honest) }); i >= 0 {
				heads[i] = forked
			}
			return heads
		}})
		s.restart()
		s.caught()
	},
	"old backend after a restart": rolledBack(write, (*scene).caught),
	"short fork":                  rolledBack(func(s *scene) { write(s); write(s); write(s) }, fork(1)),
	"fork of the same length":     rolledBack(func(s *scene) { write(s); write(s) }, fork(1)),
	"longer fork":                 rolledBack(write, fork(10)),
	"old head shown to the owner": rolledBack(
		func(s *scene) { s.addUser("cy") },
		func(s *scene) {
			_, err := s.owner.Charter(s.t.Context())
			s.expect(err, errcode.ChecksumMismatch)
		}),
	"revocation rolled back": func(s *scene) {
		rolledBack(
			func(s *scene) {
				s.must(s.owner.RevokeUser(s.t.Context(), "bo"))
				s.right() // the proxy that Bo shares sees the newer head
			},
			func(s *scene) { s.refused(s.bo, total, errcode.ChecksumMismatch) })(s)
		s.refused(s.bo, total, errcode.Unauthorized)
	},
	"commit acknowledged and discarded": func(s *scene) {
		s.lie(lies{commit: func(func() error) error { return nil }})
		write(s)
		s.lie(lies{})
		s.restart()
		s.caught()
		s.must(s.owner.AcceptRestore(s.t.Context()))
	},
	"commit kept and reported lost": func(s *scene) {
		s.lie(lies{commit: func(honest func() error) error {
			s.must(honest())
			return link.ErrUnavailable
		}})
		s.refused(s.ana, increment, errcode.HostUnreachable)
		s.lie(lies{})
		write(s)
		s.counted(3)
	},
	"old sealed state": func(s *scene) {
		old, err := s.backup().Sealed(s.t.Context())
		s.must(err)
		s.must(s.owner.Provision(s.t.Context(), s.approval))
		s.must(s.owner.RevokeUser(s.t.Context(), "bo"))
		s.lie(lies{sealed: instead(old)})
		s.restart()
		s.right()
		s.refused(s.bo, total, errcode.Unauthorized)
	},
	"sealed state from before a full rotation": func(s *scene) {
		old := s.backup()
		_, err := s.owner.RotateAll(s.t.Context(), s.approval)
		s.must(err)
		s.refused(s.ana, total, errcode.ShutdownInProgress)
		s.ana = client.Open(s.cloud, &client.Memory{}, s.identity("ana"))
		current := s.backup()
		s.restore(old)
		s.fire()
		s.refused(s.ana, total, errcode.ShutdownInProgress)
		s.restore(current)
	},
	"altered sealed state": func(s *scene) {
		s.lie(lies{sealed: flip(-1)})
		s.restart()
		_, err := s.try(s.ana, total)
		s.says(err, "not provisioned")
		s.must(s.owner.Provision(s.t.Context(), s.approval))
	},
	"another deployment in its place": func(s *scene) {
		current := s.backup()
		s.restore(newScene(s.t).backup())
		s.fire()
		s.caught()
		s.restore(current)
	},
}
