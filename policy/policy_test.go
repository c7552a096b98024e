package policy_test

import (
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

func reader(where string) policy.Grant {
	return policy.Grant{DB: "d", Collection: "c", Access: policy.Access{Read: true, Where: extjson.Doc(where)}}
}

func ana(grants ...policy.Grant) *policy.User {
	return &policy.User{Name: "ana", Grants: grants, Attributes: extjson.Doc(`{"ward": "$salary", "wards": ["a", "b"], "sly": {"$gt": ""}}`)}
}

func TestGrantOnACollectionOverridesOneOnItsDatabase(t *testing.T) {
	wide := policy.Grant{DB: "d", Collection: policy.Every, Access: policy.Access{Read: true, Write: true}}
	for _, user := range []*policy.User{ana(wide, reader(`{"a": 1}`)), ana(reader(`{"a": 1}`), wide)} {
		if c := user.Access("d", "c"); c.Write || !c.Restricted() || !user.Access("d", "other").Write || user.Access("e", "c").Read || user.Sees("e") {
			t.Errorf("wrong access under %v", user.Grants)
		}
	}
}

func TestAttributesStayValues(t *testing.T) {
	for where, want := range map[string]string{
		`{"owner": "$$user.name"}`:                     `{"owner": "ana"}`,
		`{"$or": [{"w": {"$in": "$$user.wards"}}]}`:    `{"$or": [{"w": {"$in": ["a", "b"]}}]}`,
		`{"$expr": {"$eq": ["$ward", "$$user.ward"]}}`: `{"$expr": {"$eq": ["$ward", {"$literal": "$salary"}]}}`,
	} {
		if got := ana(reader(where)).Access("d", "c").Where; extjson.Format(got) != extjson.Format(extjson.Doc(want)) {
			t.Errorf("%s became %s", where, got)
		}
	}
}

func TestRulesThatCannotBeEnforcedAreRefused(t *testing.T) {
	with := func(access policy.Access) *policy.User {
		access.Read = true
		return ana(policy.Grant{DB: "d", Collection: "c", Access: access})
	}
	asking := func(pipeline string, parameters map[string]string) *policy.User {
		return &policy.User{Name: "ana", Queries: []policy.Query{{Name: "q", DB: "d", Collection: "c", Parameters: parameters, Pipeline: extjson.Value(pipeline).Array()}}}
	}
	for want, user := range map[string]*policy.User{
		"does not start with $":               {Name: "$owner"},
		"restrict nothing":                    {Name: "root", Admin: true, Grants: []policy.Grant{reader(`{}`)}},
		"granted twice":                       ana(reader(`{}`), reader(`{}`)),
		"has no value":                        ana(reader(`{"a": "$$user.absent"}`)),
		"part of the query":                   ana(reader(`{"a": "$$user.sly"}`)),
		"$nope":                               ana(reader(`{"a": {"$nope": 1}}`)),
		"clock back":                          ana(reader(`{"$expr": {"$gt": ["$until", "$$NOW"]}}`)),
		"includes reading":                    ana(policy.Grant{DB: "d", Collection: "c", Access: policy.Access{Write: true}}),
		`\xdfe": the name is not valid UTF-8`: with(policy.Access{Hidden: []string{"Gr\xf6\xdfe"}}),
		"c\xf6: the name is not valid UTF-8":  ana(policy.Grant{DB: "d", Collection: "c\xf6", Access: policy.Access{Read: true}}),
		`"q": the name is not valid UTF-8`:    {Name: "ana", Queries: []policy.Query{{Name: "q", DB: "d\xf6", Collection: "c"}}},
		"_id names":                           with(policy.Access{Hidden: []string{"_id.part"}}),
		"array position":                      with(policy.Access{Hidden: []string{"a.0"}}),
		"is no operator":                      with(policy.Access{Operators: []string{"group"}}),
		"cannot allow writes":                 with(policy.Access{Write: true, MinGroup: 5}),
		"user's own clock":                    asking(`[{"$match": {"$expr": {"$lt": ["$embargo", "$$NOW"]}}}]`, nil),
		"cannot write":                        asking(`[{"$out": "x"}]`, nil),
		"the types are":                       asking(`[]`, map[string]string{"p": "object"}),
		"$$param.p has no value":              asking(`[{"$match": {"a": "$$param.p"}}]`, nil),
	} {
		if err := (&policy.Policy{Users: []*policy.User{user}}).Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestParametersOfGeoNearStayValues(t *testing.T) {
	query := func(options string) (value.Doc, error) {
		user := &policy.User{Name: "ana", Queries: []policy.Query{{
			Name: "q", DB: "d", Collection: "c", Parameters: map[string]string{"w": "string", "n": "number"},
			Pipeline: extjson.Value(`[{"$geoNear": {` + options + `}}]`).Array(),
		}}}
		command, _, err := user.Query("q", extjson.Doc(`{"w": "$ssn", "n": 2}`))
		return command.At("pipeline.0.$geoNear").Doc(), err
	}
	got, err := query(`"near": ["$$param.n", 0], "maxDistance": "$$param.n", "query": {"ward": "$$param.w"}`)
	if want := extjson.Value(`{"near": [{"$literal": 2}, 0], "maxDistance": 2, "query": {"ward": "$ssn"}}`); err != nil || got.Value() != want {
		t.Errorf("got %v: %v", got, err)
	}
	if got, err := query(`"key": "$$param.w"`); err == nil {
		t.Errorf("a parameter named a field: %v", got)
	}
}

func TestNamedQueryTakesOnlyItsTypedParameters(t *testing.T) {
	user := &policy.User{Name: "ana", Queries: []policy.Query{{
		Name: "q", DB: "d", Collection: "c", Parameters: map[string]string{"w": "string", "n": "number"},
		Pipeline: extjson.Value(`[{"$match": {"ward": "$$param.w"}}, {"$project": {"asked": "$$param.w"}}, {"$limit": "$$param.n"}]`).Array(),
	}}}
	command, as, err := user.Query("q", extjson.Doc(`{"w": "$ssn", "n": 2}`))
	want := extjson.Value(`[{"$match": {"ward": "$ssn"}}, {"$project": {"asked": {"$literal": "$ssn"}}}, {"$limit": 2}]`)
	if err != nil || command.Get("pipeline") != want || as.Access("d", "c").Write || as.Sees("e") {
		t.Fatalf("got %s: %v", command, err)
	}
	for parameters, code := range map[string]errcode.Code{
		`{"w": {"$ne": ""}, "n": 2}`:     errcode.TypeMismatch,
		`{"w": "a"}`:                     errcode.BadValue,
		`{"w": "a", "n": 1, "extra": 1}`: errcode.BadValue,
	} {
		if _, _, err := user.Query("q", extjson.Doc(parameters)); errcode.Of(err) != code {
			t.Errorf("%s: %v", parameters, err)
		}
	}
	if _, _, err := user.Query("other", nil); errcode.Of(err) != errcode.Unauthorized {
		t.Errorf("another query: %v", err)
	}
}

func TestNamesHaveAtMost128Bytes(t *testing.T) {
	if policy.ValidName(strings.Repeat("n", 128)) != nil || policy.ValidName(strings.Repeat("n", 129)) == nil {
		t.Error("the limit is not between 128 and 129 bytes")
	}
}
