package handler

import (
	"context"
	"crypto/sha256"
	"time"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const localSessionsStage = "$listLocalSessions"

func isLocalSessionsPipeline(request value.Doc) bool {
	name, _ := request.First()
	return name == "aggregate" && request.Get("pipeline").Array().At(0).Doc().Has(localSessionsStage)
}

// localSessionsPipeline puts the user's own sessions on this proxy in the place of a leading
// $listLocalSessions. They are the proxy's word and not the enclave's, so the reply carries no proof.
func (c *Conn) localSessionsPipeline(ctx context.Context, request value.Doc) (value.Doc, error) {
	if !request.Get("aggregate").IsNumber() {
		return nil, errcode.New(errcode.InvalidNamespace, "%s must be run against a database with {aggregate: 1}", localSessionsStage)
	}
	stages := request.Get("pipeline").Array().Values()
	options := stages[0].Doc().Get(localSessionsStage)
	if stages[0].Doc().Len() != 1 || options.Type() != value.TypeDoc {
		return nil, errcode.New(errcode.TypeMismatch, "%s must be alone in its stage, with an object of options", localSessionsStage)
	}
	wanted, err := c.wantsOwnSessions(options.Doc())
	if err != nil {
		return nil, err
	}
	var sessions value.ArrayBuilder
	uid := sha256.Sum256([]byte(c.user.Name() + "@" + c.database))
	for id, used := range c.user.Sessions() {
		if wanted && time.Since(used) < sessionTimeoutMinutes*time.Minute {
			sessions.Add(value.NewDoc(
				nested("_id", value.F("id", value.Binary(uuidSubtype, id[:])), value.F("uid", value.Binary(0, uid[:]))),
				value.F("lastUse", value.Date(used.UnixMilli())), nested("user", text("name", c.user.Name()+"@"+c.database)),
			).Value())
		}
	}
	stages[0] = value.NewDoc(nested("$documents", value.F("$literal", sessions.Array().Value()))).Value()
	reply, _, err := c.ask(ctx, request.With("pipeline", value.NewArray(stages...).Value()))
	return reply, err
}

// wantsOwnSessions is false if the options list only other users.
func (c *Conn) wantsOwnSessions(options value.Doc) (bool, error) {
	wanted := true
	for name, v := range options.All() {
		switch {
		case name == "allUsers" && v.Type() == value.TypeBool:
		case name == "users" && v.Type() == value.TypeArray:
			wanted = v.Array().IsEmpty()
			for _, user := range v.Array().All() {
				wanted = wanted || isString(user.Doc().Get("user"), c.user.Name())
			}
		default:
			return false, errcode.New(errcode.FailedToParse, "%s takes a boolean allUsers or an array of users, and not this %s", localSessionsStage, name)
		}
	}
	return wanted, nil
}
