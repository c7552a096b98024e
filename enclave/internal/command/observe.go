package command

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/monitor"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// An observation follows one command, for the counts of use, the profiler and the slow-query log.
type observation struct {
	*call.Call
	// name and db are those of the request, since a handler may put an inner command in the Call.
	name, db string
	settings monitor.Settings
	started  time.Time
}

func observe(c *call.Call) observation {
	name, _ := c.Request.Command.First()
	o := observation{Call: c, name: mongoquery.CommandNamed(name).Name, db: c.Request.Command.Get("$db").Str(), started: time.Now()}
	o.settings = c.Profiler.Settings(c.Request.User.Name, o.db)
	c.Work.CountsBatches = o.settings.Level > 0 && c.User.Admin
	return o
}

// end counts the command, and records it if the settings say so. That never fails the command.
func (o *observation) end(ctx context.Context, reply value.Doc) {
	elapsed, user := time.Since(o.started), o.Request.User.Name
	if o.Work.Table != 0 && (o.collection() != "" || o.isNamedQuery()) && o.name != "explain" {
		counted := user
		if !o.seesWork() {
			counted = ""
		}
		o.Usage.Add(counted, monitor.KindOf(o.name), &o.Work, elapsed)
	}
	if o.name == "dropDatabase" && reply.Get("ok").Truthy() {
		o.Profiler.Clear(user, o.db)
		return
	}
	s := o.settings
	slow := elapsed >= s.Slow && !o.Awaits && rand.Float64() < s.SampleRate
	// A proxy sends ping and usersInfo on its own account.
	if !slow && s.Level < 2 && s.Filter == nil || o.name == "" || o.name == "ping" || o.name == "usersInfo" {
		return
	}
	entry := o.entry(reply)
	if s.Filter != nil {
		slow = o.passesFilter(ctx, entry)
	}
	profiled := s.Level == 2 || s.Level == 1 && slow
	// A change of the user's rights has dropped their entries, and the name may be somebody else's by now.
	if !profiled && !slow || o.CheckRights() != nil {
		return
	}
	if sealed, err := monitor.Seal(o.Request.Keys, entry); err == nil {
		o.Profiler.Record(user, o.db, sealed, profiled && o.name != "profile", slow)
	}
}

// collection returns the name of the one that the command is about, if any.
func (o *observation) collection() string {
	if len(o.Request.Plan.Nodes) == 0 {
		return ""
	}
	_, collection := o.Request.Plan.Nodes[0].Names()
	return collection
}

func (o *observation) isNamedQuery() bool {
	return o.name == "runQuery" || o.collection() == "$cmd.runQuery"
}

// seesWork is false where a command reads documents that its user may not: in a named query, and under
// a smallest group size.
func (o *observation) seesWork() bool {
	user := o.Request.User
	return user.Admin || !o.isNamedQuery() && !slices.ContainsFunc(user.Grants, func(g policy.Grant) bool { return g.MinGroup > 0 })
}

// passesFilter is false for an entry on which the filter fails.
func (o *observation) passesFilter(ctx context.Context, entry value.Doc) bool {
	spec, err := o.settings.Filter.Open(o.Request.Keys)
	if spec == nil || err != nil {
		return false
	}
	evaluation := &mongoquery.Context{Now: o.Request.Now, Interrupt: ctx.Err, Memory: o.StatementMemory()}
	scope, _ := mongoquery.NewScope(evaluation, nil) // only variables can fail
	filter, err := mongoquery.ParseFilter(spec, scope)
	if err != nil {
		return false
	}
	passes, err := filter.Matches(entry, mongoquery.NewEnv(evaluation))
	return passes && err == nil
}
