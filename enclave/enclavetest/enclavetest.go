// Package enclavetest gives this module's tests an enclave in their own process, and a thief who has an
// enclave's keys. No binary links it, and its arguments are internal types.
package enclavetest

import (
	"context"
	"log/slog"

	"example.com/qshield/enclave/internal/broker"
	"example.com/qshield/enclave/internal/command"
	"example.com/qshield/enclave/internal/keys/simulated"
	"example.com/qshield/internal/protocol/link"
)

// An Enclave is a simulated enclave that has just started. It is a link.Host too, with an honest host's schedule.
type Enclave struct{ *broker.Broker }

// Start starts the build with a measurement. The caller closes it.
func Start(measurement [32]byte, storage link.Storage) Enclave {
	options := broker.Options{Limits: command.DefaultLimits(), Logger: slog.New(slog.DiscardHandler)}
	return Enclave{broker.New(simulated.Platform(measurement), storage, options)}
}

// Query implements link.Host.
func (e Enclave) Query(ctx context.Context, token []byte, shape []link.Node) ([]byte, error) {
	schedule, err := link.Schedule(shape)
	if err != nil {
		return nil, err
	}
	return e.Broker.Query(ctx, token, schedule)
}
