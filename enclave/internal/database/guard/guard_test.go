package guard_test

import (
	"slices"
	"strings"
	"testing"

	"example.com/qshield/enclave/internal/database/guard"
	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// doc reads Extended JSON with single quotes. The empty text is no document.
func doc(text string) value.Doc {
	if text == "" {
		return nil
	}
	return extjson.Doc(strings.ReplaceAll(text, "'", `"`))
}

func newGuard(t *testing.T, where string, hidden ...string) *guard.Guard {
	t.Helper()
	g, err := guard.New(policy.Access{Read: true, Write: true, Where: doc(where), Hidden: hidden})
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func TestDocumentsAndBatchesShowTheSame(t *testing.T) {
	g := newGuard(t, `{'$expr': {'$gt': [{'$divide': [1, '$level']}, 0]}}`, "level", "a.secret")
	cases := []struct{ stored, shown string }{
		{`{'_id': 1, 'level': 1, 'a': {'secret': 1, 'b': 2}}`, `{'_id': 1, 'a': {'b': 2}}`},
		{`{'_id': 2, 'level': -1}`, ``},
		{`{'_id': 3, 'level': 0}`, ``}, // the filter fails on it
		{`{'_id': 4, 'level': 2, 'a': [{'secret': 1}, 5, [{'secret': 2, 'c': 3}]]}`, `{'_id': 4, 'a': [{}, 5, [{'c': 3}]]}`},
	}
	var ids []uint64
	var stored, want []value.Doc
	for i, c := range cases {
		shown, visible, err := g.Show(doc(c.stored))
		if err != nil || visible != (c.shown != "") || !slices.Equal(shown, doc(c.shown)) {
			t.Errorf("%s is shown as %v, %v, %v; want %s", c.stored, shown, visible, err, c.shown)
		}
		if ids, stored = append(ids, uint64(i+1)), append(stored, doc(c.stored)); c.shown != "" {
			want = append(want, doc(c.shown))
		}
	}
	batch, err := g.ShowBatch(column.FromDocs(ids, stored))
	if err != nil {
		t.Fatal(err)
	}
	if got, err := batch.Docs(); err != nil || !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("the batch shows %v, %v; want %v", got, err, want)
	}
}

func TestNothingIsShownWithoutTheRightToRead(t *testing.T) {
	g, err := guard.New(policy.Access{Write: true})
	if err != nil {
		t.Fatal(err)
	}
	if shown, visible, _ := g.Show(doc(`{'_id': 1}`)); visible || shown != nil || g.IsFull() {
		t.Errorf("got %v", shown)
	}
}

func TestABadRowFilterIsRefusedWithoutBeingQuoted(t *testing.T) {
	for _, where := range []string{`{'ward': {'$nothing': 1}}`, `{'$text': {'$search': 'ward'}}`} {
		_, err := guard.New(policy.Access{Read: true, Where: doc(where)})
		if errcode.Of(err) != errcode.Unauthorized || strings.Contains(err.Error(), "ward") {
			t.Errorf("%s: got %v", where, err)
		}
	}
}

func TestOnlyAnUnrestrictedGrantIsFull(t *testing.T) {
	for name, access := range map[string]policy.Access{
		"rows": {Where: doc(`{'a': 1}`)}, "fields": {Hidden: []string{"a"}}, "operators": {Operators: []string{}}, "groups": {MinGroup: 2}, "full": {},
	} {
		access.Read, access.Write = true, true
		if g, err := guard.New(access); err != nil || g.IsFull() != (name == "full") {
			t.Errorf("%s: IsFull is wrong, or %v", name, err)
		}
	}
}

func TestAnIndexThatReadsAHiddenFieldIsNotShown(t *testing.T) {
	g := newGuard(t, "", "a.secret")
	for spec, want := range map[string]bool{
		`{'b': 1}`: true, `{'a.b': 1}`: true, `{'b.$**': 1}`: true,
		`{'a': 1}`: false, `{'b': 1, 'a.secret.x': 1}`: false, `{'a.0': 1}`: false, `{'$**': 1}`: false,
		`{'b': 1}, 'partialFilterExpression': {'a.secret': 1}`: false,
	} {
		ix, err := mongoquery.NewIndex(doc(`{'name': 'n', 'key': `+spec+`}`), nil)
		if err != nil || g.ShowsIndex(ix) != want {
			t.Errorf("%s: want %v, or %v", spec, want, err)
		}
	}
}

func TestAWriteKeepsHiddenFieldsAndCannotSetThem(t *testing.T) {
	g := newGuard(t, "", "s", "a.s")
	for _, c := range []struct{ written, replaced, stored string }{
		{`{'x': 1}`, ``, `{'x': 1}`},
		{`{'x': 2, 'y': 3}`, `{'x': 1, 's': 9}`, `{'x': 2, 's': 9, 'y': 3}`},
		{`{'a': {'b': 2}}`, `{'a': {'s': 9, 'b': 1}}`, `{'a': {'s': 9, 'b': 2}}`},
		{`{'a': [{'b': 1}, 2]}`, `{'a': [{'b': 1, 's': 9}]}`, `{'a': [{'b': 1, 's': 9}, 2]}`},
		{`{'a': 2}`, `{'a': [1]}`, `{'a': 2}`},
		// These are refused, whether or not the hidden field is there.
		{`{'s': 1}`, ``, ``},
		{`{'a': [{'s': 1}]}`, `{}`, ``},
		{`{}`, `{'a': {'s': 9}}`, ``},
		{`{}`, `{'a': {}}`, ``},
		{`{'a': 1}`, `{'a': {'b': 1}}`, ``},
		{`{'a': [2, {'b': 1}]}`, `{'a': [{'b': 1}, 2]}`, ``},
	} {
		got, err := g.Complete(doc(c.written), doc(c.replaced))
		if refused := errcode.Of(err) == errcode.Unauthorized; refused != (c.stored == "") || !slices.Equal(got, doc(c.stored)) {
			t.Errorf("%s over %s: got %v, %v; want %s", c.written, c.replaced, got, err, c.stored)
		}
	}
}
