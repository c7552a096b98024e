package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const (
	maxWriteBatch = 100_000
	// fullErrorBytes is how much of a reply its write errors fill before they lose their texts.
	fullErrorBytes = 1 << 20
)

// batchFields returns the fields of a write command whose statements are in the named field.
func batchFields(name string, statement argument.Rule, others ...argument.Field) argument.Spec {
	statements := func(at argument.Path, v value.Value) error {
		if v.Type() != value.TypeArray {
			return argument.WrongType(at, v, "an array")
		}
		if n := v.Array().Len(); n == 0 || n > maxWriteBatch {
			return errcode.New(errcode.InvalidLength, "write batch sizes must be between 1 and %d; got %d operations", maxWriteBatch, n)
		}
		for _, each := range v.Array().All() {
			if err := statement(at, each); err != nil {
				return err
			}
		}
		return nil
	}
	return append(argument.Spec{
		argument.Required(name, statements), argument.Optional("ordered", argument.Bool), bypassOption, uuidOption,
	}, others...)
}

// runBatch runs each statement, and lists those that are refused in the reply's writeErrors. An
// ordered batch stops at the first.
func (c *call) runBatch(statements value.Array, run func(index int, statement value.Doc) error) error {
	ordered := c.arg("ordered") != value.Bool(false) || c.InTransaction
	var refusals value.ArrayBuilder
	for i, statement := range statements.All() {
		err := c.ctx.Err()
		if err == nil {
			err = run(i, statement.Doc())
		}
		if err == nil {
			continue
		}
		// mongod finds a pipeline's malformed or unknown stage before it runs any statement.
		if code := errcode.Of(err); !isRefusal(err) || code == errcode.StageNotOneField || code == errcode.UnknownStage {
			return err
		}
		refusals.Add(writeError(i, refusalOf(err), refusals.Size() < fullErrorBytes).Value())
		if c.refusedWrite = true; ordered {
			break
		}
	}
	if c.refusedWrite && !c.WriteConcern.Unacknowledged {
		c.reply.Add("writeErrors", refusals.Array().Value())
	}
	return nil
}

// addCount adds one of a batch's counts. A write that wants no acknowledgement gets zero.
func (c *call) addCount(name string, n int64) {
	if c.WriteConcern.Unacknowledged {
		n = 0
	}
	c.reply.Add(name, value.Int(n))
}

func writeError(index int, refusal *errcode.Error, full bool) value.Doc {
	var b value.Builder
	b.Add("index", value.Int(int64(index)))
	b.Add("code", value.Int32(int32(refusal.Code)))
	if !full {
		b.Add("errmsg", value.String(""))
		return b.Doc()
	}
	b.Add("errmsg", value.String(clip(refusal.Message)))
	if len(refusal.Details) < fullErrorBytes {
		b.AddAll(refusal.Details)
	}
	return b.Doc()
}

// onlyStatement returns the statement of a write command that is explained.
func (c *call) onlyStatement(name string) (value.Doc, error) {
	statements := c.arg(name).Array()
	if statements.Len() != 1 {
		return nil, errcode.New(errcode.InvalidLength, "explained write batches must be of size 1")
	}
	return statements.At(0).Doc(), nil
}
