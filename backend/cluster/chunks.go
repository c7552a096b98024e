package cluster

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"

	"example.com/qshield/internal/protocol/link"
)

// A payload that NATS cannot carry whole goes in chunks: its message holds the first chunk, the whole
// size, and a subject at which the reader asks for each further chunk by its offset. So a slow
// reader holds the sender back, and is not cut off by the server.
const (
	sizeHeader = "Size"
	restHeader = "Rest"
	// failedHeader marks an answer that says only that the request failed.
	failedHeader = "Failed"

	// headerRoom is the part of the server's largest payload that is left for headers.
	headerRoom = 512
)

var errFailed = errors.New("the other side of NATS could not answer")

// wrap returns a message with a payload. It serves the later chunks until they have been read, or
// the reader has lost interest.
func wrap(conn *nats.Conn, subject string, payload []byte) (*nats.Msg, error) {
	msg := nats.NewMsg(subject)
	chunk := max(int(conn.MaxPayload())-headerRoom, headerRoom)
	if msg.Data = payload; len(payload) <= chunk {
		return msg, nil
	}
	rest, err := conn.SubscribeSync(conn.NewInbox())
	if err != nil {
		return nil, err
	}
	msg.Data = payload[:chunk]
	msg.Header.Set(sizeHeader, strconv.Itoa(len(payload)))
	msg.Header.Set(restHeader, rest.Subject)
	go func() {
		defer unsubscribe(rest)
		for end := chunk; end < len(payload); {
			request, err := rest.NextMsg(patience)
			if err != nil {
				return
			}
			start, err := strconv.Atoi(string(request.Data))
			if err != nil || start != end {
				return
			}
			if end = min(start+chunk, len(payload)); request.Respond(payload[start:end]) != nil {
				return
			}
		}
	}()
	return msg, nil
}

// unwrap returns the payload of a message.
func unwrap(ctx context.Context, conn *nats.Conn, msg *nats.Msg) ([]byte, error) {
	if msg.Header.Get(failedHeader) != "" {
		return nil, errFailed
	}
	rest := msg.Header.Get(restHeader)
	if rest == "" {
		return msg.Data, nil
	}
	size, err := strconv.Atoi(msg.Header.Get(sizeHeader))
	if err != nil || size < len(msg.Data) || size > link.MaxMessage {
		return nil, link.ErrTooLarge
	}
	payload := append(make([]byte, 0, size), msg.Data...)
	for len(payload) < size {
		chunk, err := ask(ctx, conn, rest, []byte(strconv.Itoa(len(payload))), patience)
		if err != nil {
			return nil, err
		}
		if len(chunk.Data) == 0 {
			return nil, link.ErrMalformed
		}
		payload = append(payload, chunk.Data...)
	}
	return payload, nil
}

// ask sends a small request.
func ask(ctx context.Context, conn *nats.Conn, subject string, data []byte, timeout time.Duration) (*nats.Msg, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return conn.RequestWithContext(ctx, subject, data)
}

// answer replies with a payload, or with the fact of a failure.
func answer(conn *nats.Conn, request *nats.Msg, payload []byte, failure error) error {
	if failure != nil {
		return conn.PublishMsg(&nats.Msg{Subject: request.Reply, Header: nats.Header{failedHeader: {"1"}}})
	}
	msg, err := wrap(conn, request.Reply, payload)
	if err != nil {
		return err
	}
	return conn.PublishMsg(msg)
}

// unsubscribe fails only if the subscription or its connection has ended already.
func unsubscribe(s *nats.Subscription) { _ = s.Unsubscribe() }
