package command

import (
	"example.com/qshield/enclave/internal/command/admin"
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/ddl"
	"example.com/qshield/enclave/internal/command/read"
	"example.com/qshield/enclave/internal/command/write"
)

// A handler answers a command whose arguments have been checked.
type handler func(*call.Call) error

// newHandlers returns a handler for each command that the table gives to the enclave.
func (e *Engine) newHandlers() map[string]handler {
	reads := read.Handlers{Cursors: e.cursors}
	lists, sessions := admin.Lists{Handlers: reads}, admin.Sessions{End: e.endSessions}
	return map[string]handler{
		"find":      reads.Find,
		"aggregate": reads.Aggregate,
		"count":     read.Count,
		"distinct":  read.Distinct,
		"runQuery":  reads.RunQuery,
		"explain": read.Explain(map[string]read.Query{
			"find": read.FindQuery, "aggregate": read.AggregateQuery, "count": read.CountQuery, "distinct": read.DistinctQuery,
			"update": write.UpdateQuery, "delete": write.DeleteQuery, "findAndModify": write.FindAndModifyQuery,
		}),

		"getMore":     e.cursors.GetMore,
		"killCursors": e.cursors.KillCursors,

		"insert":            write.Insert,
		"update":            write.Update,
		"delete":            write.Delete,
		"findAndModify":     write.FindAndModify,
		"commitTransaction": write.CommitTransaction,
		"abortTransaction":  write.AbortTransaction,

		"create":           ddl.Create,
		"collMod":          ddl.CollMod,
		"drop":             admin.OrDropProfile(ddl.Drop),
		"dropDatabase":     ddl.DropDatabase,
		"renameCollection": ddl.RenameCollection,
		"createIndexes":    ddl.CreateIndexes,
		"dropIndexes":      ddl.DropIndexes,
		"reIndex":          ddl.ReIndex,

		"convertToCapped":         ddl.ConvertToCapped,
		"cloneCollectionAsCapped": ddl.CloneCollectionAsCapped,

		"createSearchIndexes": ddl.CreateSearchIndexes,
		"updateSearchIndex":   ddl.UpdateSearchIndex,
		"dropSearchIndex":     ddl.DropSearchIndex,

		"listCollections": lists.Collections,
		"listIndexes":     lists.Indexes,
		"listDatabases":   admin.ListDatabases,
		"dbStats":         admin.DBStats,
		"collStats":       admin.CollStats,
		"dataSize":        admin.DataSize,
		"validate":        admin.Validate,
		"compact":         admin.Compact,
		"profile":         admin.Profile,
		"getLog":          admin.SlowLog,
		"top":             admin.Top,
		"usersInfo":       admin.UsersInfo,
		"rolesInfo":       admin.RolesInfo,
		"endSessions":     sessions.EndSessions,
		"killOp":          admin.KillOp,
		"killSessions":    sessions.Kill,
		"killAllSessions": sessions.KillAll,
		"ping":            admin.Ping,
	}
}
