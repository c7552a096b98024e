package argument

import (
	"math"
	"time"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Generic holds the arguments that every command takes.
type Generic struct {
	DB string
	// MaxTime is zero where there is no limit.
	MaxTime      time.Duration
	ReadConcern  ReadConcern
	WriteConcern WriteConcern
	// APIStrict confines the command to version 1 of the stable API.
	APIStrict bool

	// Session is the logical session's id, if InSession.
	Session   [16]byte
	InSession bool
	// TxnNumber numbers a retryable write or a transaction, if Numbered.
	TxnNumber int64
	Numbered  bool
	// InTransaction is autocommit: false.
	InTransaction    bool
	StartTransaction bool
}

// SessionFields are the fields of a logical session's id.
var SessionFields = Spec{Required("id", UUID), Optional("uid", Any)}

// genericFields is in the order of how often drivers send each.
var genericFields = Spec{
	Required("$db", String),
	Optional("lsid", Doc),
	Optional("$clusterTime", Doc),
	Optional("txnNumber", Long),
	Optional("$readPreference", Doc),
	Optional("maxTimeMS", timeLimit),
	Optional("readConcern", Any),
	Optional("writeConcern", Any),
	Optional("autocommit", Bool),
	Optional("startTransaction", Bool),
	Optional("comment", Any),
	Optional("apiVersion", String),
	Optional("apiStrict", Bool),
	Optional("apiDeprecationErrors", Bool),
	Optional("stmtId", Any),
}

// Command checks the fields after a command's name: those of the Spec, and the generic ones, which
// it returns. A lenient command ignores other fields, as mongod's older commands do.
func (s Spec) Command(command value.Doc, lenient bool) (Generic, error) {
	fields := command.Fields()
	name, _ := fields.Next()
	g := Generic{ReadConcern: ReadConcern{Level: Local}}
	var seen uint64
	var versioned, needsVersion bool
	err := s.check(name, fields, func(at Path, v value.Value) error {
		i := genericFields.index(at.Name)
		switch {
		case at.Name == name, i >= 0 && seen&(1<<i) != 0:
			return repeatedField(at)
		case i < 0 && lenient:
			return nil
		case i < 0:
			return unknownField(at, v)
		}
		seen |= 1 << i
		if v.IsNullish() {
			return nil
		}
		if err := genericFields[i].rule(at, v); err != nil {
			return err
		}
		versioned = versioned || at.Name == "apiVersion"
		needsVersion = needsVersion || at.Name == "apiStrict" || at.Name == "apiDeprecationErrors"
		return g.set(at, v)
	})
	switch {
	case err != nil:
		return g, err
	case needsVersion && !versioned:
		return g, errcode.New(errcode.APIVersionMissing, "apiStrict and apiDeprecationErrors need apiVersion")
	}
	if err := g.checkTransaction(); err != nil {
		return g, err
	}
	return g, CheckDatabase(g.DB)
}

// set takes a field that has passed its rule.
func (g *Generic) set(at Path, v value.Value) (err error) {
	switch at.Name {
	case "$db":
		g.DB = v.Str()
	case "lsid":
		if err = SessionFields.Check(at.Name, v.Doc()); err == nil {
			g.Session, g.InSession = SessionID(v.Doc()), true
		}
	case "txnNumber":
		g.TxnNumber, g.Numbered = v.Int64(), true
	case "maxTimeMS":
		g.MaxTime = time.Duration(Int(v)) * time.Millisecond
	case "readConcern":
		g.ReadConcern, err = parseReadConcern(at, v)
	case "writeConcern":
		g.WriteConcern, err = parseWriteConcern(at, v)
	case "autocommit":
		if g.InTransaction = true; v.Bool() {
			err = errcode.New(errcode.InvalidOptions, "autocommit can only be false")
		}
	case "startTransaction":
		if g.StartTransaction = true; !v.Bool() {
			err = errcode.New(errcode.InvalidOptions, "startTransaction can only be true")
		}
	case "apiVersion":
		if v.Str() != "1" {
			err = errcode.New(errcode.APIVersionError, `API version must be "1"`)
		}
	case "apiStrict":
		g.APIStrict = v.Bool()
	}
	return err
}

func (g *Generic) checkTransaction() error {
	var fault string
	switch {
	case g.Numbered && !g.InSession:
		fault = "txnNumber needs a session id"
	case g.TxnNumber < 0:
		fault = "txnNumber cannot be negative"
	case g.InTransaction && !g.Numbered:
		fault = "autocommit needs a txnNumber"
	case g.StartTransaction && !g.InTransaction:
		fault = "startTransaction needs autocommit: false"
	default:
		return nil
	}
	return errcode.New(errcode.InvalidOptions, "%s", fault)
}

// SessionID returns the UUID of a document that has passed [SessionFields].
func SessionID(lsid value.Doc) [16]byte {
	_, id := lsid.Get("id").Binary()
	return [16]byte(id)
}

func timeLimit(at Path, v value.Value) error {
	if err := Number(at, v); err != nil {
		return err
	}
	if n, whole := v.Whole(); !whole || n < 0 || n > math.MaxInt32 {
		return errcode.New(errcode.BadValue, "maxTimeMS must be a whole number from 0 to %d", math.MaxInt32)
	}
	return nil
}
