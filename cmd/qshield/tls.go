package main

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"github.com/spf13/pflag"

	"example.com/qshield/backend"
)

// listenerTLS is the TLS of a server's listener.
type listenerTLS struct{ certificate, key, clientCA string }

func (l *listenerTLS) flags(flags *pflag.FlagSet) {
	flags.StringVar(&l.certificate, "tls-cert", "", "PEM `file` with the listener's certificate chain")
	flags.StringVar(&l.key, "tls-key", "", "PEM `file` with its private key")
	flags.StringVar(&l.clientCA, "tls-client-ca", "", "admit only clients with a certificate from the authority in this PEM `file`")
}

// config returns nil if no flag asks for TLS.
func (l listenerTLS) config() (*tls.Config, error) {
	if l == (listenerTLS{}) {
		return nil, nil
	}
	certificates, err := loadPair(l.certificate, l.key, "--tls-cert and --tls-key")
	if err != nil {
		return nil, err
	}
	config := &tls.Config{Certificates: certificates, MinVersion: tls.VersionTLS12}
	if l.clientCA != "" {
		config.ClientAuth = tls.RequireAndVerifyClientCert
		config.ClientCAs, err = loadAuthority(l.clientCA)
	}
	return config, err
}

// A remote is a list of hosts that run elsewhere, of which one is active.
type remote struct {
	Hosts       []string
	CA          string `json:",omitempty"`
	Certificate string `json:",omitempty"`
	Key         string `json:",omitempty"`
}

func (r *remote) flags(flags *pflag.FlagSet) {
	flags.StringSliceVar(&r.Hosts, "host", nil, "`HOST:PORT` of a \"qshield host\"; several are tried in turn")
	flags.StringVar(&r.CA, "host-ca", "", "PEM `file` with the authority of the host's certificate (default: the system's)")
	flags.StringVar(&r.Certificate, "host-client-cert", "", "PEM `file` with a certificate to show the host")
	flags.StringVar(&r.Key, "host-client-key", "", "PEM `file` with its private key")
}

// over applies flags to what a folder remembers. --host starts afresh; without it, each other flag
// replaces its own setting.
func (r remote) over(saved remote) remote {
	switch {
	case len(r.Hosts) > 0:
		return r
	case len(saved.Hosts) == 0:
		return saved
	default:
		return remote{saved.Hosts, cmp.Or(r.CA, saved.CA), cmp.Or(r.Certificate, saved.Certificate), cmp.Or(r.Key, saved.Key)}
	}
}

// absolute makes the file names mean the same from any working folder.
func (r *remote) absolute() (err error) {
	for _, path := range []*string{&r.CA, &r.Certificate, &r.Key} {
		if *path != "" && err == nil {
			*path, err = filepath.Abs(*path)
		}
	}
	return err
}

func (r remote) dial() (client *backend.Client, err error) {
	if len(r.Hosts) == 0 {
		return nil, errors.New("name the host with --host HOST:PORT")
	}
	for _, address := range r.Hosts {
		if _, _, err := net.SplitHostPort(address); err != nil {
			return nil, errors.New(`--host, or QSHIELD_HOST, takes the HOST:PORT of a "qshield host", and not a connection string`)
		}
	}
	config := &tls.Config{MinVersion: tls.VersionTLS13}
	if r.CA != "" {
		if config.RootCAs, err = loadAuthority(r.CA); err != nil {
			return nil, err
		}
	}
	if r.Certificate != "" || r.Key != "" {
		if config.Certificates, err = loadPair(r.Certificate, r.Key, "--host-client-cert and --host-client-key"); err != nil {
			return nil, err
		}
	}
	return backend.DialTLS(r.Hosts, config), nil
}

func loadPair(certificate, key, flags string) ([]tls.Certificate, error) {
	if certificate == "" || key == "" {
		return nil, fmt.Errorf("TLS needs both %s", flags)
	}
	pair, err := tls.LoadX509KeyPair(certificate, key)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flags, err)
	}
	return []tls.Certificate{pair}, nil
}

func loadAuthority(path string) (*x509.CertPool, error) {
	pem, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return pool, nil
}
