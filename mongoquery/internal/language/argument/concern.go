package argument

import (
	"math"
	"time"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A Level is the level of a read concern. Every read sees only durable commits, so the levels
// differ only in where they are allowed, and in that Snapshot may name an older state.
type Level uint8

// The levels. They are bits, so that one Level can hold the set that a command allows.
const (
	Local Level = 1 << iota
	Available
	Majority
	Linearizable
	Snapshot

	AnyLevel = Local | Available | Majority | Linearizable | Snapshot
)

var levels = map[string]Level{
	"local": Local, "available": Available, "majority": Majority, "linearizable": Linearizable, "snapshot": Snapshot,
}

// A ReadConcern says which state of the data a command reads.
type ReadConcern struct {
	// Given tells whether the command has a read concern at all.
	Given bool
	Level Level
	// After and At are timestamps, or missing.
	After, At value.Value
}

var provenance = Optional("provenance",
	OneOf("clientSupplied", "implicitDefault", "customDefault", "getLastErrorDefaults", "internalWriteDefault"))

var readConcernFields = Spec{
	Optional("level", String).Strict(),
	Optional("afterClusterTime", Timestamp).Strict(),
	Optional("atClusterTime", Timestamp).Strict(),
	provenance,
}

func parseReadConcern(at Path, v value.Value) (ReadConcern, error) {
	if err := Doc(at, v); err != nil {
		return ReadConcern{}, err
	}
	doc := v.Doc()
	err := readConcernFields.check(at.Name, doc.Fields(), func(at Path, _ value.Value) error {
		return errcode.New(errcode.InvalidOptions, "unrecognized option in readConcern: %s", at.Name)
	})
	if err != nil {
		return ReadConcern{}, err
	}
	c := ReadConcern{Given: true, Level: Local, After: doc.Get("afterClusterTime"), At: doc.Get("atClusterTime")}
	if name := doc.Get("level"); !name.IsMissing() {
		if c.Level = levels[name.Str()]; c.Level == 0 {
			return c, errcode.New(errcode.FailedToParse,
				"readConcern.level must be 'local', 'majority', 'linearizable', 'available' or 'snapshot'")
		}
	}
	return c, c.checkTimes()
}

func (c ReadConcern) checkTimes() error {
	var fault string
	switch zero := value.Timestamp(0, 0); {
	case !c.After.IsMissing() && !c.At.IsMissing():
		fault = "afterClusterTime and atClusterTime cannot be used together"
	case !c.After.IsMissing() && c.Level&(Local|Majority|Snapshot) == 0:
		fault = "afterClusterTime needs the level local, majority or snapshot"
	case !c.At.IsMissing() && c.Level != Snapshot:
		fault = "atClusterTime needs the level snapshot"
	case c.After == zero || c.At == zero:
		fault = "a cluster time cannot be a null timestamp"
	default:
		return nil
	}
	return errcode.New(errcode.InvalidOptions, "%s", fault)
}

// A WriteConcern says which acknowledgement a write wants. Every write is durable in the backend
// before its reply, which meets w: 1, "majority" and j.
type WriteConcern struct {
	// Given tells whether the command has a write concern at all.
	Given bool
	// Unacknowledged is w: 0, whose reply tells nothing of the outcome.
	Unacknowledged bool
	// Tagged says that w asks for members with tags, which no member has.
	Tagged bool
	// Timeout is the wtimeout of w: "majority", or zero. As in MongoDB, w: 1 has none.
	Timeout time.Duration
}

var writeConcernFields = Spec{
	Optional("w", acknowledgers).Strict(),
	Optional("j", Flag),
	Optional("fsync", Flag),
	Optional("wtimeout", writeTimeout),
	Optional("getLastError", Any),
	provenance,
}

func parseWriteConcern(at Path, v value.Value) (WriteConcern, error) {
	if err := Doc(at, v); err != nil {
		return WriteConcern{}, err
	}
	doc := v.Doc()
	if err := writeConcernFields.Check(at.Name, doc); err != nil {
		return WriteConcern{}, err
	}
	journaled, synced := doc.Get("j").Truthy(), doc.Get("fsync").Truthy()
	if journaled && synced {
		return WriteConcern{}, errcode.New(errcode.FailedToParse, "fsync and j options cannot be used together")
	}
	w := doc.Get("w")
	concern := WriteConcern{Given: true, Unacknowledged: w.IsNumber() && Int(w) == 0 && !journaled && !synced, Tagged: w.Type() == value.TypeDoc}
	if w.IsMissing() || w == value.String("majority") { // which is the default
		concern.Timeout = time.Duration(max(Int(doc.Get("wtimeout")), 0)) * time.Millisecond
	}
	return concern, nil
}

// acknowledgers checks w. QShield is one member, whatever its backend is made of, so it cannot
// promise a count of members or a named mode.
func acknowledgers(_ Path, w value.Value) error {
	const mostMembers = 50
	switch {
	case w.IsNumber():
		if n := Int(w); n < 0 || n > mostMembers || w.IsNaN() {
			return errcode.New(errcode.FailedToParse, "w has to be a number from 0 to %d", mostMembers)
		} else if n <= 1 {
			return nil
		}
	case w.Type() == value.TypeDoc && isTagSet(w.Doc()), w.Type() == value.TypeString && w.Str() == "majority":
		return nil
	case w.Type() != value.TypeString && !w.IsNullish():
		return errcode.New(errcode.FailedToParse, "w has to be a number, a string or an object of numbers, not %s", w)
	}
	return errcode.New(errcode.BadValue, "cannot use w: %s; use 1 or 'majority', which both wait until the backend holds the write", w)
}

func isTagSet(tags value.Doc) bool {
	for _, n := range tags.All() {
		if !n.IsNumber() {
			return false
		}
	}
	return !tags.IsEmpty()
}

func writeTimeout(_ Path, v value.Value) error {
	if Int(v) > math.MaxInt32 {
		return errcode.New(errcode.FailedToParse, "wtimeout must fit in a 32-bit integer")
	}
	return nil
}
