package testenv

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// TLS returns the settings of a server with a new certificate for 127.0.0.1, and those of a client
// that trusts only it.
func TLS(t testing.TB) (server, client *tls.Config) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Must(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	encoded, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	Must(t, err)
	certificate, err := x509.ParseCertificate(encoded)
	Must(t, err)
	trusted := x509.NewCertPool()
	trusted.AddCert(certificate)
	return &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{encoded}, PrivateKey: key}}}, &tls.Config{RootCAs: trusted}
}

// TLSFiles writes a server's certificate and key as PEM files, and returns their paths.
func TLSFiles(t testing.TB, server *tls.Config) (certificate, key string) {
	t.Helper()
	write := func(kind string, encoded []byte) string {
		path := filepath.Join(t.TempDir(), "tls.pem")
		Must(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: encoded}), 0o600))
		return path
	}
	pair := server.Certificates[0]
	private, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	Must(t, err)
	return write("CERTIFICATE", pair.Certificate[0]), write("PRIVATE KEY", private)
}
