package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/spf13/pflag"

	"example.com/qshield/backend/cluster"
	"example.com/qshield/internal/protocol/link"
)

// clusterOptions are the flags with which hosts and workers find and trust each other.
type clusterOptions struct {
	urls, credentials, ca, certificate, key string
	secretFile                              string
	// secret is read from secretFile, or made up by "up" for its own workers.
	secret string
}

const secretAdvice = `give each host and worker the same --worker-secret-file, made with "openssl rand -hex 32"`

func (c *clusterOptions) flags(flags *pflag.FlagSet, natsUsage string) {
	flags.StringVar(&c.urls, "nats", "", natsUsage)
	flags.StringVar(&c.credentials, "nats-creds", "", "NATS credentials `file`, with a user's JWT and seed")
	flags.StringVar(&c.ca, "nats-ca", "", "use TLS, and trust the authority in this PEM `file` for NATS's certificate")
	flags.StringVar(&c.certificate, "nats-cert", "", "PEM `file` with a certificate to show NATS")
	flags.StringVar(&c.key, "nats-key", "", "PEM `file` with its private key")
	flags.StringVar(&c.secretFile, "worker-secret-file", "", "`file` with the 64 hexadecimal digits that hosts and workers prove to each other")
}

// load reads the secret, and refuses flags that would have no effect.
func (c *clusterOptions) load() error {
	if c.urls == "" && c.credentials+c.ca+c.certificate+c.key != "" {
		return errors.New("--nats-creds, --nats-ca, --nats-cert and --nats-key need --nats URL")
	}
	if c.secretFile == "" {
		return nil
	}
	line, err := lineOf(c.secretFile, "--worker-secret-file")
	if err != nil {
		return err
	}
	c.secret = strings.TrimSpace(line)
	if _, err := link.ParseWorkerSecret(c.secret); err != nil {
		return fmt.Errorf("--worker-secret-file: %s: %w", c.secretFile, err)
	}
	return nil
}

// environment hands the secret to an enclave, which keeps it out of the process list.
func (c clusterOptions) environment() []string {
	return []string{link.WorkerSecretVariable + "=" + c.secret}
}

// endpoint checks the files now, so that a mistake stops the start. NATS's client reads them again
// for each connection, so renewing them needs no restart.
func (c clusterOptions) endpoint() (cluster.Endpoint, error) {
	e := cluster.Endpoint{URLs: c.urls}
	if c.credentials != "" {
		text, err := os.ReadFile(c.credentials)
		if err != nil {
			return e, fmt.Errorf("--nats-creds: %w", err)
		}
		if !strings.Contains(string(text), "NATS USER JWT") || !strings.Contains(string(text), "USER NKEY SEED") {
			return e, fmt.Errorf("--nats-creds: %s does not hold a NATS user's JWT and seed", c.credentials)
		}
		e.Options = append(e.Options, nats.UserCredentials(c.credentials))
	}
	if c.ca != "" {
		if _, err := loadAuthority(c.ca); err != nil {
			return e, fmt.Errorf("--nats-ca: %w", err)
		}
		e.Options = append(e.Options, nats.RootCAs(c.ca))
	}
	if c.certificate != "" || c.key != "" {
		if _, err := loadPair(c.certificate, c.key, "--nats-cert and --nats-key"); err != nil {
			return e, err
		}
		e.Options = append(e.Options, nats.ClientCert(c.certificate, c.key))
	}
	return e, nil
}
