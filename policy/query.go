package policy

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"unicode/utf8"

	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A Query is a pipeline that the owner wrote and a user may run by name. It reads with the owner's
// rights, so its user needs no grant, and learns only what it returns.
type Query struct {
	Name           string
	DB, Collection string
	// Parameters gives the type of each parameter: a $type alias, or "number".
	Parameters map[string]string `json:",omitempty"`
	// Pipeline may hold the placeholders "$$param.NAME" and "$$user.ATTRIBUTE".
	Pipeline value.Array
}

// samples has a value of each type that a parameter may have. None of the types can hold an operator.
var samples = map[string]value.Value{
	"string": value.String(""), "bool": value.Bool(false), "date": value.Date(0), "objectId": value.ObjectID([12]byte{}),
	"number": value.Int32(1), "int": value.Int32(1), "long": value.Int64(1), "double": value.Double(1),
	"decimal": value.Decimal(value.Decimal128{Low: 1}), "binData": value.Binary(0, nil),
}

// Query returns the aggregate command, with its $db, that a named query stands for, and the user to
// run it as. That user has the same name and can read what the pipeline names.
func (u *User) Query(name string, parameters value.Doc) (command value.Doc, as *User, err error) {
	i := slices.IndexFunc(u.Queries, func(q Query) bool { return q.Name == name })
	if i < 0 {
		return nil, nil, errcode.New(errcode.Unauthorized, "user %s has no query named %q", u.Name, name)
	}
	q := u.Queries[i]
	if err := q.check(parameters); err != nil {
		return nil, nil, err
	}
	if command, err = q.command(u, parameters); err != nil {
		return nil, nil, errcode.New(errcode.BadValue, "query %q: %v", name, err)
	}
	return command, &User{Name: u.Name, Grants: []Grant{{DB: q.DB, Collection: Every, Access: Access{Read: true}}}}, nil
}

func (q Query) check(parameters value.Doc) error {
	for name, given := range parameters.All() {
		wanted, ok := q.Parameters[name]
		if !ok {
			return errcode.New(errcode.BadValue, "query %q has no parameter %q", q.Name, name)
		}
		if given.Type().String() != wanted && (wanted != "number" || !given.IsNumber()) {
			return errcode.New(errcode.TypeMismatch, "parameter %q must be of type %s, not %s", name, wanted, given.Type())
		}
	}
	for _, name := range slices.Sorted(maps.Keys(q.Parameters)) {
		if !parameters.Has(name) {
			return errcode.New(errcode.BadValue, "query %q needs the parameter %q of type %s", q.Name, name, q.Parameters[name])
		}
	}
	return nil
}

func (q Query) command(u *User, parameters value.Doc) (value.Doc, error) {
	pipeline, err := fillValue(q.Pipeline.Value(), u.lookup(parameters), stageContext)
	return value.NewDoc(
		value.F("aggregate", value.String(q.Collection)), value.F("pipeline", pipeline),
		value.F("cursor", value.NewDoc().Value()), value.F("$db", value.String(q.DB)),
	), err
}

func (q Query) validate(u *User) error {
	if err := ValidName(q.Name); err != nil {
		return err
	}
	if q.DB == "" || q.Collection == "" || q.Collection == Every {
		return errors.New("it needs a database and a collection")
	}
	if !utf8.ValidString(q.DB + "." + q.Collection) {
		return errNotUTF8
	}
	if err := validDoc("pipeline", value.Doc(q.Pipeline)); err != nil {
		return err
	}
	if readsClock(q.Pipeline.Value()) {
		return errors.New("it cannot use $$NOW, which is its user's own clock; use a fixed date, or a parameter if any date will do")
	}
	var parameters value.Builder
	for name, alias := range q.Parameters {
		sample, ok := samples[alias]
		if err := ValidName(name); err != nil {
			return fmt.Errorf("parameter %q: %w", name, err)
		}
		if !ok {
			return fmt.Errorf("parameter %q has the type %q; the types are %v", name, alias, slices.Sorted(maps.Keys(samples)))
		}
		parameters.Add(name, sample)
	}
	command, err := q.command(u, parameters.Doc())
	if err == nil && mongoquery.Compile(command).Writes() {
		err = errors.New("a named query cannot write")
	}
	return err
}
