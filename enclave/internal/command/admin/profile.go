package admin

import (
	"math"
	"time"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/monitor"
	"example.com/qshield/enclave/internal/command/read"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Profile answers profile. The settings are the user's own, so it needs no right.
func Profile(c *call.Call) (err error) {
	s := c.Profiler.Settings(c.User.Name, c.DB)
	c.Reply.Add("was", value.Int(int64(s.Level)))
	c.Reply.Add("slowms", value.Int(s.Slow.Milliseconds()))
	c.Reply.Add("sampleRate", value.Double(s.SampleRate))
	if s.Filter != nil {
		if filter, err := s.Filter.Open(c.Request.Keys); err != nil {
			return err
		} else if filter != nil {
			c.Reply.Add("filter", filter.Value())
		}
	}
	if level := mongoquery.IntArgument(c.Target()); level >= 0 && level <= 2 {
		s.Level = int(level)
	}
	if c.Given("slowms") {
		s.Slow = time.Duration(min(max(mongoquery.IntArgument(c.Arg("slowms")), math.MinInt32), math.MaxInt32)) * time.Millisecond
	}
	if c.Given("sampleRate") {
		if s.SampleRate = c.Arg("sampleRate").Float(); !(s.SampleRate >= 0 && s.SampleRate <= 1) {
			return errcode.New(errcode.BadValue, "sampleRate must be between 0.0 and 1.0 inclusive")
		}
	}
	if c.Given("filter") {
		if s.Filter, err = sealFilter(c, c.Arg("filter")); err != nil {
			return err
		}
	}
	return c.Profiler.Set(c.User.Name, c.DB, s)
}

// sealFilter returns nil for "unset".
func sealFilter(c *call.Call, filter value.Value) (monitor.Sealed, error) {
	switch {
	case filter == value.String("unset"):
		return nil, nil
	case filter.Type() != value.TypeDoc || filter.Size() > monitor.MaxFilterBytes:
		return nil, errcode.New(errcode.BadValue, "filter must be 'unset', or an object of at most %d bytes", monitor.MaxFilterBytes)
	}
	scope, _ := mongoquery.NewScope(&mongoquery.Context{Interrupt: c.Ctx.Err}, nil) // only variables can fail
	if _, err := mongoquery.ParseFilter(filter.Doc(), scope); err != nil {
		return nil, err
	}
	return monitor.Seal(c.Request.Keys, filter.Doc())
}

// OrDropProfile returns a handler of drop that empties the user's profile, and passes other names on.
func OrDropProfile(drop func(*call.Call) error) func(*call.Call) error {
	return func(c *call.Call) error {
		ns := c.Namespace()
		if !read.IsProfile(ns) {
			return drop(c)
		}
		s := c.Profiler.Settings(c.User.Name, ns.DB)
		if s.Level > 0 {
			return errcode.New(errcode.IllegalOperation, "turn off profiling before dropping the system.profile collection")
		}
		c.Profiler.Clear(c.User.Name, ns.DB)
		c.Reply.Add("ns", value.String(ns.String()))
		return c.Profiler.Set(c.User.Name, ns.DB, s) // keeps the filter
	}
}

// SlowLog answers getLog with the entries of the user's slow-query log. The proxy makes lines of them.
func SlowLog(c *call.Call) error {
	sealed, total := c.Profiler.SlowLog(c.User.Name)
	var entries []value.Doc
	for _, each := range sealed {
		if entry, err := each.Open(c.Request.Keys); err != nil {
			return err
		} else if entry != nil {
			entries = append(entries, entry)
		}
	}
	c.Reply.Add("totalLinesWritten", value.Int(total))
	c.Reply.Add("entries", call.DocArray(entries))
	return nil
}

// Top answers top, for the collections whose statistics the user may know.
func Top(c *call.Call) error {
	return read.With(c, func(k *read.Catalog) error {
		names, err := k.Names("")
		if err != nil {
			return err
		}
		var totals value.Builder
		totals.Add("note", value.String("all times in microseconds"))
		for _, ns := range names {
			switch collection, err := k.Inspect(ns); {
			case err == nil:
				totals.Add(ns.String(), describeTimes(c, c.Usage.Of(c.User, collection.TableOf(""))))
			case !call.IsRefusal(err):
				return err
			}
		}
		c.Reply.Add("totals", totals.Doc().Value())
		return nil
	})
}

// topFields name the sums of kinds. Nothing is locked here, so the two locks stand for reads and writes.
var topFields = []struct {
	name  string
	kinds []monitor.Kind
}{
	{"total", append(append([]monitor.Kind{monitor.Command}, monitor.Reads...), monitor.Writes...)},
	{"readLock", monitor.Reads},
	{"writeLock", monitor.Writes},
	{"queries", []monitor.Kind{monitor.Query}},
	{"getmore", []monitor.Kind{monitor.GetMore}},
	{"insert", []monitor.Kind{monitor.Insert}},
	{"update", []monitor.Kind{monitor.Update}},
	{"remove", []monitor.Kind{monitor.Remove}},
	{"commands", []monitor.Kind{monitor.Command, monitor.OtherRead, monitor.OtherWrite}},
}

func describeTimes(c *call.Call, use monitor.Use) value.Value {
	var b value.Builder
	for _, field := range topFields {
		tally, micros := use.Tally(field.kinds...), value.Missing
		if c.SeesTimes() {
			micros = value.Int64(tally.Micros)
		}
		b.Add(field.name, value.NewDoc(value.F("time", micros), value.F("count", value.Int64(tally.Count))).Value())
	}
	return b.Doc().Value()
}
