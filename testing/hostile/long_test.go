package hostile

import (
	"cmp"
	"fmt"
	"strings"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
)

const (
	markAll    = `{"update": "c", "updates": [{"q": {}, "u": {"$inc": {"marks": 1}}, "multi": true}]}`
	buildIndex = `{"createIndexes": "c", "indexes": [{"key": {"secret": 1}, "name": "secret", "unique": true}]}`
	numbered   = `"lsid": {"id": {"$uuid": "00000000-0000-0000-0000-000000000001"}}, "txnNumber": {"$numberLong": "1"}`
)

func (s *scene) countRows(filter string) int64 {
	return mongoquery.IntArgument(s.ok(s.ana, `{"count": "c", "query": `+filter+`}`).Get("n"))
}

func (s *scene) indexes(want int) {
	s.t.Helper()
	if got := s.ok(s.ana, `{"listIndexes": "c"}`).At("cursor.firstBatch").Array().Len(); got != want {
		s.t.Fatalf("%d indexes, want %d", got, want)
	}
}

// loseCommit keeps the nth commit from now, and reports it lost.
func (s *scene) loseCommit(n int) {
	s.lie(lies{commit: func(honest func() error) error {
		err := honest()
		if n--; n == 0 {
			return link.ErrUnavailable
		}
		return err
	}})
}

// longAttacks are on writes that take several commits.
var longAttacks = map[string]attack{
	"slice kept and reported lost": func(s *scene) {
		s.loseCommit(2)
		s.refused(s.ana, markAll, errcode.HostUnreachable)
		write(s)
		if once, more := s.countRows(`{"marks": 1}`), s.countRows(`{"marks": {"$gt": 1}}`); once != 2000 || more != 0 {
			s.t.Fatalf("%d rows changed once, and %d more often", once, more)
		}
	},
	"slice of a retried batch kept and reported lost": func(s *scene) {
		statements := make([]string, rows)
		for n := range statements {
			statements[n] = fmt.Sprintf(`{"q": {"_id": %d}, "u": {"$inc": {"marks": 1}}}`, n)
		}
		batch := `{"update": "c", "updates": [` + strings.Join(statements, ",") + `], ` + numbered + `}`
		s.loseCommit(2)
		s.refused(s.ana, batch, errcode.HostUnreachable)
		s.restart()
		if n := mongoquery.IntArgument(s.ok(s.ana, batch).Get("nModified")); n != rows || s.countRows(`{"marks": 1}`) != rows {
			s.t.Fatalf("the retry reports %d rows, and %d changed once", n, s.countRows(`{"marks": 1}`))
		}
	},
	"long write run, and reported refused": func(s *scene) {
		s.right()
		s.lie(lies{query: func(token []byte, schedule []link.Call, honest func([]byte, []link.Call) []byte) []byte {
			honest(token, schedule)
			return honest(token, schedule)
		}})
		s.refused(s.ana, markAll, errcode.HostUnreachable)
		if s.lie(lies{}); s.countRows(`{"marks": 1}`) != rows {
			s.t.Fatal("the write did not take effect exactly once, or a ping came before it")
		}
	},
	"pages altered under an index build": func(s *scene) {
		s.alterPages(flip(100))
		s.refused(s.ana, buildIndex, errcode.ChecksumMismatch)
		s.lie(lies{})
		s.indexes(1)
	},
	"index's commit kept and reported lost": func(s *scene) {
		s.loseCommit(1)
		s.refused(s.ana, buildIndex, errcode.HostUnreachable)
		s.restart()
		s.indexes(2)
		_, err := s.try(s.ana, `{"insert": "c", "documents": [{"secret": "classified-7"}]}`)
		s.expect(err, errcode.DuplicateKey)
	},
	"transaction's commit kept and reported lost": func(s *scene) {
		const commit = `{"commitTransaction": 1, "autocommit": false, ` + numbered + `, "$db": "admin"}`
		s.ok(s.ana, strings.TrimSuffix(markAll, "}")+`, "autocommit": false, "startTransaction": true, `+numbered+`}`)
		s.loseCommit(1)
		_, _, _ = s.ana.Run(s.t.Context(), extjson.Doc(commit))
		s.restart()
		reply, _, err := s.ana.Run(s.t.Context(), extjson.Doc(commit))
		if s.must(cmp.Or(err, fault.OfReply(reply))); s.countRows(`{"marks": 1}`) != rows {
			s.t.Fatal("the transaction did not take effect whole, and once")
		}
	},
}
