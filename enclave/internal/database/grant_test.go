package database_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

var restricted = policy.Access{Hidden: []string{"pay", "home.street", "kids.age"}, Where: doc(`{'team': 1}`)}

func TestRestrictedWriter(t *testing.T) {
	const stored = `{'_id': 1, 'pay': 9, 'team': 1, 'home': {'street': 's', 'city': 'c'}, 'kids': [{'age': 3, 'name': 'k'}]}`
	for written, want := range map[string]string{
		`{'_id': 1, 'team': 1, 'home': {}, 'kids': [{'name': 'k'}, {}], 'x': 1}`: `{'_id': 1, 'pay': 9, 'team': 1, 'home': {'street': 's'}, 'kids': [{'age': 3, 'name': 'k'}, {}], 'x': 1}`,
		`{'_id': 1, 'team': 2, 'home': {}, 'kids': [{'name': 'k'}]}`:             stored,
		`{'_id': 1, 'team': 1, 'home': {}, 'kids': [{'name': 'k'}], 'pay': 9}`:   stored,
		`{'_id': 1, 'team': 1, 'home': {}, 'kids': [{'name': 'k'}, {'age': 1}]}`: stored,
		`{'_id': 1, 'team': 1, 'home': {}, 'kids': [{}, {'name': 'k'}]}`:         stored,
		`{'_id': 1, 'team': 1, 'home': 0, 'kids': [{'name': 'k'}]}`:              stored,
		`{'_id': 1, 'team': 1, 'home': {}}`:                                      stored,
	} {
		f := newFixture(t)
		f.must(f.insert(stored))
		code := errcode.Code(0)
		if want == stored {
			code = errcode.Unauthorized
		}
		f.wantCode(written, f.as(restricted).replace(written), code)
		f.expect(`{}`, want)
	}
}

func TestRestrictedUserIsRefused(t *testing.T) {
	f := newFixture(t)
	f.must(f.create("items", `{'validator': {'bad': null}}`))
	f.must(f.create("secrets", `{}`))
	f.must(f.create("summary", `{'viewOn': 'counted'}`))
	f.must(f.create("masked", `{'viewOn': 'own'}`))
	user := f.as(restricted,
		policy.Grant{DB: "shop", Collection: "own", Access: policy.Access{Read: true, Write: true}},
		policy.Grant{DB: "shop", Collection: "summary", Access: policy.Access{Read: true}},
		policy.Grant{DB: "shop", Collection: "masked", Access: policy.Access{Read: true, Hidden: []string{"pay"}}},
		policy.Grant{DB: "shop", Collection: "counted", Access: policy.Access{Read: true, MinGroup: 5}})
	open := func(name string) error {
		return user.read(func(db *database.DB) error {
			_, err := db.View(named(name))
			return err
		})
	}
	_, _, recordIDs := user.find(`{'showRecordId': true}`)
	for what, err := range map[string]error{
		"reading another collection":   open("secrets"),
		"reading an absent collection": open("absent"),
		"a view past a group size":     open("summary"),
		"a view with its own mask":     open("masked"),
		"a view on another collection": user.create("own", `{'viewOn': 'secrets'}`),
		"record ids":                   recordIDs,
		"a row outside the filter":     user.insert(`{'team': 2}`),
		"a hidden field":               user.insert(`{'team': 1, 'home': [{'street': 's'}]}`),
		"an index":                     user.index("a", `{'a': 1}`),
		"an index's options":           user.modifyIndex(`{'name': 'a', 'hidden': true}`),
		"a rename":                     user.rename("items", "own", false),
		"a validator":                  user.write(func(db *database.DB) error { return db.Modify(items, doc(`{'validator': {}}`)) }),
		"dropping the database":        user.write(func(db *database.DB) error { return db.DropDatabase("shop") }),
		"bypassing the validator": user.edit(func(c *database.Collection) error {
			_, err := c.Insert(doc(`{'team': 1, 'bad': 1}`), true)
			return err
		}),
		"a check": user.inspect(func(c *database.Collection) error {
			_, err := c.Check()
			return err
		}),
	} {
		f.wantCode(what, err, errcode.Unauthorized)
	}
	user.expectNames("shop.items shop.masked shop.summary")
}

func TestErrorsQuoteNothingHidden(t *testing.T) {
	f := newFixture(t)
	f.must(f.create("items", `{'validator': {'$or': [{'pay': 'MARKER2'}, {'n': {'$lt': 5}}]}}`))
	f.must(f.index("MARKER", `{'n': 1, 'pay': 1}, 'unique': true`))
	f.must(f.insert(`{'_id': 1, 'team': 1, 'n': 1, 'pay': 'MARKER'}`, `{'_id': 2, 'team': 2, 'n': 2, 'pay': 'MARKER'}`))
	for n, code := range map[int]errcode.Code{2: errcode.DuplicateKey, 9: errcode.DocumentValidationFailure} {
		err := f.as(restricted).replace(fmt.Sprintf(`{'_id': 1, 'team': 1, 'n': %d}`, n))
		refusal, ok := errors.AsType[*errcode.Error](err)
		if !ok || refusal.Code != code {
			t.Fatalf("got %v, want code %d", err, code)
		}
		if text := refusal.Message + string(refusal.Details); strings.Contains(text, "MARKER") || strings.Contains(text, "pay") {
			t.Errorf("the error quotes what is hidden: %q", text)
		}
	}
}

// world returns a store whose visible part depends on seed only, as a restricted user has it.
func world(t *testing.T, access policy.Access, seed, hiddenSeed uint64) fixture {
	f, shown, hidden := newFixture(t), newGenerator(seed), newGenerator(hiddenSeed)
	for i, spec := range []string{`{'a': 1}`, `{'b': -1, 'team': 1}`, `{'pay': 1}`, `{'home.city': 1}`, `{'$**': 1}`} {
		f.must(f.index(fmt.Sprint("i", i), spec))
	}
	var docs []string
	for id := range 60 {
		docs = append(docs, fmt.Sprintf(`{'_id': %d, 'team': 1, 'a': %s, 'pay': %s, 'b': %s, 'home': {%s'city': %s}}`,
			id, shown.scalar(), hidden.value(), shown.scalar(), hidden.pick("", "'street': [1, 2],"), shown.scalar()))
		for access.Where != nil && hidden.IntN(int(hiddenSeed)) > 0 {
			docs = append(docs, fmt.Sprintf(`{'_id': %d, 'team': 2, 'a': %s, 'b': %s}`, -len(docs), hidden.value(), hidden.value()))
		}
	}
	f.must(f.insert(docs...))
	return f.as(access)
}

// step makes one random request and returns all that its user learns.
func (f fixture) step(seed uint64) string {
	g := newGenerator(seed)
	filter := g.filter("a", "a", "b", "pay", "home.city", "home.street", "home", "_id")
	switch g.IntN(12) {
	case 0:
		return fmt.Sprint(f.update(filter, func(d value.Doc) value.Doc {
			return d.With(g.pick("a", "b", "a", "b", "home", "pay", "team"), doc("{'v':"+g.scalar()+"}").Get("v"))
		}))
	case 1:
		return fmt.Sprint(f.update(fmt.Sprintf(`{'_id': %d}`, g.IntN(90)-30), func(value.Doc) value.Doc { return nil }))
	}
	find := "{" + g.pick("", "", "'sort': {'a': 1},", "'sort': {'_id': -1},") + g.pick("", "'limit': 2,") + g.pick("", "'returnKey': 1,") +
		g.pick("", "", "", "", "'hint': 'i0',", "'hint': 'i2',", "'hint': 'i4',", "'hint': {'$natural': -1},", "'hint': 'i0', 'min': {'a': 2},") +
		"'filter':" + g.pick(filter, filter, "{'$and': ["+filter+", {'$expr': {'$divide': [1, '$a']}}]}") + "}"
	docs, sorted, err := f.find(find)
	reply := fmt.Sprint(find, docs, sorted, err)
	f.must(f.inspect(func(c *database.Collection) error {
		access, estimateErr := c.Estimate(f.request(find))
		access.Plan = nil
		plan, planErr := c.Explain(f.request(find))
		rows, exact := c.Count()
		stats, err := c.Stats()
		reply += fmt.Sprint(access, estimateErr, plan, planErr, rows, exact, stats, c.Indexes())
		return err
	}))
	return reply
}

func TestHiddenDataChangesNoReply(t *testing.T) {
	for _, access := range []policy.Access{restricted, {Hidden: restricted.Hidden}} {
		for seed := range uint64(3) {
			small, large := world(t, access, seed, 1), world(t, access, seed, 20)
			for r, i := rand.New(rand.NewPCG(seed, 0)), 0; i < 200; i++ {
				step := r.Uint64()
				if a, b := small.step(step), large.step(step); a != b {
					t.Fatalf("seed %d, step %d: replies differ:\n%s\n%s", seed, i, a, b)
				}
			}
		}
	}
}
