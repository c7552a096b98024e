package database_test

import (
	"fmt"
	"strings"
	"testing"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/errcode"
)

func (f fixture) expectNames(want string) {
	f.Helper()
	var names []string
	f.must(f.read(func(db *database.DB) error {
		databases, err := db.Databases()
		for _, name := range databases {
			infos, err := db.List(name)
			f.must(err)
			for _, info := range infos {
				names = append(names, info.Namespace.String())
			}
		}
		return err
	}))
	if got := strings.Join(names, " "); got != want {
		f.Errorf("the catalog lists %q, want %q", got, want)
	}
}

func (f fixture) rename(from, to string, dropTarget bool) error {
	return f.write(func(db *database.DB) error { return db.Rename(named(from), named(to), dropTarget) })
}

func TestCreate(t *testing.T) {
	f := newFixture(t)
	for _, c := range []struct {
		name, options string
		code          errcode.Code
	}{
		{"a", `{'collation': {'locale': 'en'}}`, 0},
		{"a", `{'collation': {'locale': 'en', 'strength': 3}}`, 0},
		{"a", `{}`, errcode.NamespaceExists},
		{"a$", `{}`, errcode.InvalidNamespace},
		{"system.a", `{}`, errcode.InvalidNamespace},
		{strings.Repeat("a", 251), `{}`, errcode.InvalidNamespace},
		{"b", `{'validator': {'$bad': 1}}`, errcode.BadValue},
		{"b", `{'idIndex': {'key': {'a': 1}, 'name': 'a'}}`, errcode.BadValue},
		{"v", `{'viewOn': 'w'}`, 0},
		{"w", `{'viewOn': 'a', 'pipeline': [{'$unionWith': 'v'}]}`, errcode.GraphContainsCycle},
		{"w", `{'viewOn': 'a', 'collation': {'locale': 'fr'}}`, errcode.OptionNotSupportedOnView},
	} {
		f.wantCode(c.name+" "+c.options, f.create(c.name, c.options), c.code)
	}
	f.expectNames("shop.a shop.system.views shop.v")
	f.must(f.write(func(db *database.DB) error { return db.DropDatabase("shop") }))
	f.expectNames("")
}

func TestViewDepthIsLimited(t *testing.T) {
	f := newFixture(t)
	chain := func(i int) error { return f.create(fmt.Sprint("v", i), fmt.Sprintf(`{'viewOn': 'v%d'}`, i-1)) }
	for i := 1; i <= 20; i++ {
		f.must(chain(i))
	}
	f.wantCode("a view on top", chain(21), errcode.ViewDepthLimitExceeded)
	f.wantCode("a view underneath", chain(0), errcode.ViewDepthLimitExceeded)
}

func TestRenameKeepsDocumentsAndIndexes(t *testing.T) {
	f := newFixture(t)
	f.must(f.index("a", `{'a': 1}`))
	f.must(f.insert(`{'_id': 1, 'a': 1}`))
	f.must(f.rename("items", "goods", false))
	f.must(f.insert(`{'_id': 2}`))
	f.wantCode("onto a collection", f.rename("goods", "items", false), errcode.NamespaceExists)
	f.wantCode("of nothing", f.rename("none", "items", true), errcode.NamespaceNotFound)
	f.must(f.rename("goods", "items", true))
	f.expect(`{'hint': 'a'}`, `{'_id': 1, 'a': 1}`)
	f.expectNames("shop.items")
	f.expectSound()
}

func TestDropIndexes(t *testing.T) {
	for which, want := range map[string]struct {
		left int
		code errcode.Code
	}{
		`'*'`: {1, 0}, `['a', 'b']`: {2, 0}, `{'b': 1}`: {3, 0},
		`{'a': 1}`:      {4, errcode.AmbiguousIndexKeyPattern},
		`['a', 'none']`: {4, errcode.IndexNotFound},
		`'_id_'`:        {4, errcode.InvalidOptions},
	} {
		f := newFixture(t)
		f.must(f.index("a", `{'a': 1}`))
		f.must(f.index("sparse", `{'a': 1}, 'sparse': true`))
		f.must(f.index("b", `{'b': 1}`))
		f.must(f.edit(func(c *database.Collection) error {
			_, err := c.DropIndexes(doc("{'index':" + which + "}").Get("index"))
			f.wantCode(which, err, want.code)
			return nil
		}))
		if left := len(f.check().Indexes); left != want.left {
			t.Errorf("%s leaves %d indexes, want %d", which, left, want.left)
		}
	}
}
