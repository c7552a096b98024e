package command

import (
	"fmt"
	"strings"
	"testing"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// The name may go to somebody else, who must not find the command in their slow-query log.
func TestRevokedCommandLeavesNoEntry(t *testing.T) {
	d := deploy(t)
	d.must(`{"profile": 2, "slowms": -1}`)
	user, command := d.users["admin"], extjson.Doc(`{"find": "c", "filter": {"name": "a literal"}, "$db": "d"}`)
	revoked := func() *policy.User {
		d.engine.Revoke(user.Name)
		return nil
	}
	d.engine.Run(t.Context(), &Request{Command: command, Plan: mongoquery.Compile(command), User: user, Rights: revoked, Keys: keys.NewRoot(d.rootKey)})
	for _, list := range []string{
		d.must(`{"getLog": "global", "$db": "admin"}`).Get("entries").String(),
		d.must(`{"find": "system.profile"}`).At("cursor.firstBatch").String(),
	} {
		if strings.Contains(list, "a literal") {
			t.Errorf("the command is among %s", list)
		}
	}
}

// Hidden data fills the log too, and so decides when the edits of every collection reach its pages.
func TestFoldsChangeNoPlanOfARestrictedUser(t *testing.T) {
	d := deploy(t)
	pair := func(a, b int) value.Doc { return extjson.Doc(fmt.Sprintf(`{"a": %d, "b": %d}`, a, b)) }
	d.must(`{"createIndexes": "open", "indexes": [{"key": {"a": 1}, "name": "a"}, {"key": {"b": 1}, "name": "b"}]}`)
	d.fill("open", 200, func(int) value.Doc { return pair(0, 1) })
	d.must(`{"compact": "open"}`)
	for range 8 { // small writes stay in the log
		d.fill("open", 50, func(int) value.Doc { return pair(1, 0) })
	}
	plan := func() string {
		explain := extjson.Doc(`{"explain": {"find": "open", "filter": {"a": 1, "b": 1}}}`)
		return d.send(t.Context(), "clerk", explain).Reply.At("queryPlanner.winningPlan").String()
	}
	before := plan()
	d.must(`{"compact": "open"}`)
	if after := plan(); after != before || !strings.Contains(after, "IXSCAN") {
		t.Errorf("the plan was %s, and is %s", before, after)
	}
}
