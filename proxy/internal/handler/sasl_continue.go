package handler

import (
	"context"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

func (c *Conn) saslContinue(ctx context.Context, request value.Doc) (value.Doc, error) {
	current := c.exchange
	c.exchange = exchange{}
	if current.closing {
		return success(saslStep(nil, true)...), nil
	}
	if current.conversation == nil {
		return nil, errcode.New(errcode.ProtocolError, "no login is in progress: send saslStart first")
	}
	payload, err := saslPayload(request)
	if err != nil {
		return nil, err
	}
	user, signature, err := current.conversation.Finish(ctx, payload)
	if err != nil {
		return nil, err
	}
	c.leave()
	own, _ := c.handler.byUser.LoadOrStore(user.Name(), new(counters))
	c.user, c.database, c.own = user, current.database, own.(*counters)
	c.exchange.closing = !current.skipEmpty
	return success(saslStep(signature, current.skipEmpty)...), nil
}
