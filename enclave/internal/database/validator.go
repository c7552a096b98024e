package database

import (
	"cmp"

	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A validator is a collection's rule for documents. Its filter is nil if it refuses none.
type validator struct {
	filter *mongoquery.Filter
	scope  *mongoquery.Scope
	env    *mongoquery.Env
	// moderate lets a document that is already invalid stay so.
	moderate bool
}

func (db *DB) parseValidator(options value.Doc, order value.Collator) (*validator, error) {
	rule, level := options.Get("validator").Doc(), options.Get("validationLevel").Str()
	v := &validator{moderate: level == "moderate"}
	if rule.IsEmpty() {
		return v, nil
	}
	context := &mongoquery.Context{Collator: order, Now: db.caller.Now, Interrupt: db.env.Interrupted, Memory: db.caller.Memory}
	scope, err := mongoquery.NewScope(context, nil)
	if err != nil {
		return nil, err
	}
	filter, err := mongoquery.ParseFilter(rule, scope)
	// A warning would go to a log, and the enclave keeps none.
	if level != "off" && options.Get("validationAction").Str() != "warn" {
		v.filter, v.scope, v.env = filter, scope, mongoquery.NewEnv(context)
	}
	return v, err
}

// passes takes a rule that cannot be evaluated as not met, as MongoDB does. It fails only if the
// work was stopped or short of memory, which says nothing about the document.
func (v *validator) passes(doc value.Doc) (bool, error) {
	ok, err := v.filter.Matches(doc, v.env)
	if code := errcode.Of(err); code == 0 || code == errcode.ExceededMemoryLimit {
		return ok && err == nil, err
	}
	return false, nil
}

// validate checks a whole document. The one that it replaces is nil for an insert.
func (w *writer) validate(doc, replaced value.Doc, bypass bool) error {
	if w.validator == nil {
		var err error
		if w.validator, err = w.db.parseValidator(w.table.Entry.Options, w.Collator()); err != nil {
			return err
		}
	}
	v := w.validator
	switch {
	case v.filter == nil:
		return nil
	case bypass && !w.guard.IsFull():
		return errcode.New(errcode.Unauthorized, "not authorized to bypass the validator of %v", w.Namespace)
	case bypass:
		return nil
	}
	if ok, err := v.passes(doc); ok || err != nil {
		return err
	}
	if v.moderate && replaced != nil {
		if ok, err := v.passes(replaced); !ok {
			return err
		}
	}
	return cmp.Or(w.db.env.Interrupted(), w.invalid(doc))
}

// invalid returns the error for a document that fails the validator. It gives reasons only to a user
// who may see the validator and the whole document.
func (w *writer) invalid(doc value.Doc) error {
	var info value.Builder
	info.Add("failingDocumentId", doc.Get("_id"))
	if !w.guard.HidesFields() {
		details, err := mongoquery.ExplainMismatch(w.Options.Get("validator").Doc(), doc, w.validator.scope)
		if err != nil {
			details = value.NewDoc(value.F("reason", value.String(err.Error())))
		}
		if len(details) > maxDetailBytes {
			details = value.NewDoc(value.F("truncated", value.Bool(true)))
		}
		info.Add("details", details.Value())
	}
	refusal := errcode.New(errcode.DocumentValidationFailure, "Document failed validation")
	refusal.Details = value.NewDoc(value.F("errInfo", info.Doc().Value()))
	return refusal
}
