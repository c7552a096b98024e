// Package proxy is the MongoDB server that drivers and shells connect to. It runs on the users' side
// and sees their plaintext: it logs them in, sends their commands to the enclave, and passes on only
// replies that have been verified, each with its proof.
//
// Its log names peers and causes, never commands or data.
package proxy

import (
	"cmp"
	"context"
	"log/slog"
	"net"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/qshield/internal/process/accept"
	"example.com/qshield/proxy/internal/connection"
	"example.com/qshield/proxy/internal/handler"
	"example.com/qshield/proxy/internal/login"
)

// DefaultMaxConnections is the limit on connections unless Config names another.
const DefaultMaxConnections = 10_000

type (
	// Accounts finds a user by name. For an unknown one its error matches fs.ErrNotExist.
	Accounts = login.Accounts
	// An Account holds what checks a user's password, and opens their Session.
	Account = login.Account
	// A Session runs one user's commands. It is opened for their first connection, shared by the
	// others, and closed with the last.
	Session = login.Session
)

// Config describes a proxy. Only Accounts is required.
type Config struct {
	Accounts Accounts
	// DecoyKey is a secret from which the salts of unknown users derive. If it is empty they change
	// at each start, and someone who asks before and after can tell which names are real.
	DecoyKey []byte
	// DecoyRounds returns the PBKDF2 rounds of a real account, always the same account for the same
	// seed, and an unknown user shows those. It is needed unless every account has 15,000.
	DecoyRounds func(seed []byte) int
	// Version is QShield's version, for buildInfo.
	Version string
	// Warnings are shown by mongosh when it connects.
	Warnings       []string
	MaxConnections int
	// Logger defaults to slog.Default.
	Logger *slog.Logger
	// Metrics, if set, gets the proxy's metrics.
	Metrics prometheus.Registerer
}

// Serve answers the listener's clients. When ctx ends it lets the running commands finish, and returns
// having closed the listener, its connections and their sessions.
func Serve(ctx context.Context, listener net.Listener, config Config) {
	log := cmp.Or(config.Logger, slog.Default())
	h := handler.New(handler.Config{
		Gate:           login.NewGate(config.Accounts, login.Decoys{Key: config.DecoyKey, Rounds: config.DecoyRounds}, log),
		Version:        config.Version,
		Warnings:       config.Warnings,
		Metrics:        config.Metrics,
		Stopping:       ctx,
		MaxConnections: cmp.Or(config.MaxConnections, DefaultMaxConnections),
	})
	accept.Drain(ctx, listener, log, func(ctx context.Context, socket net.Conn) {
		if err := connection.Serve(ctx, socket, h); err != nil {
			log.Info("dropped a client", "peer", socket.RemoteAddr(), "cause", err)
		}
	})
}
