package cluster

import (
	"crypto/tls"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// requireCredentials makes a server admit only the users of one account, and returns one user's file.
func requireCredentials(t *testing.T, options *server.Options) string {
	create := func(kind nkeys.PrefixByte) (nkeys.KeyPair, string) {
		pair, err := nkeys.CreatePair(kind)
		testenv.Must(t, err)
		public, err := pair.PublicKey()
		testenv.Must(t, err)
		return pair, public
	}
	operator, operatorID := create(nkeys.PrefixByteOperator)
	account, accountID := create(nkeys.PrefixByteAccount)
	user, userID := create(nkeys.PrefixByteUser)
	accountJWT, err := jwt.NewAccountClaims(accountID).Encode(operator)
	testenv.Must(t, err)
	options.TrustedKeys, options.AccountResolver = []string{operatorID}, &server.MemAccResolver{}
	testenv.Must(t, options.AccountResolver.Store(accountID, accountJWT))
	userJWT, err := jwt.NewUserClaims(userID).Encode(account)
	testenv.Must(t, err)
	seed, err := user.Seed()
	testenv.Must(t, err)
	credentials, err := jwt.FormatUserConfig(userJWT, seed)
	testenv.Must(t, err)
	return tempFile(t, string(credentials))
}

func TestNATSWithCredentialsAndCertificates(t *testing.T) {
	t.Parallel()
	serverTLS, _ := testenv.TLS(t)
	clientTLS, trustsClient := testenv.TLS(t)
	ca, _ := testenv.TLSFiles(t, serverTLS)
	certificate, key := testenv.TLSFiles(t, clientTLS)
	serverTLS.ClientAuth, serverTLS.ClientCAs = tls.RequireAndVerifyClientCert, trustsClient.RootCAs
	options := &server.Options{TLSConfig: serverTLS, TLSVerify: true, TLSTimeout: 60, AuthTimeout: 60}
	creds, trust, show := "--nats-creds="+requireCredentials(t, options), "--nats-ca="+ca, []string{"--nats-cert", certificate, "--nats-key", key}
	common := []string{"--nats", serveNATS(t, options, nil).ClientURL(), secretFlag(t, workerSecret)}

	for says, flags := range map[string][]string{
		"uthorization":      append(show, trust),
		"unknown authority": append(show, creds),
		"cannot reach NATS": {creds, trust},
	} {
		worker := startWorker(t, slices.Concat(common, flags)...)
		testenv.Await(t, says, func() bool { return strings.Contains(worker.Log(), says) })
	}

	all := slices.Concat(common, show, []string{creds, trust})
	db := harness.Up(t, append(all, everyScan)...).Connect().Database("shop")
	loadSales(t, db, "")
	want := ask(t, db, salesByShop)
	want.expect(t, "with workers that NATS refuses", want, 0)
	startWorker(t, all...)
	ask(t, db, salesByShop).expect(t, "with one that it admits", want, 1)

	qshield := filepath.Join(harness.Binaries(t), "qshield")
	for says, flag := range map[string]string{
		"does not hold a NATS user's JWT": "--nats-creds=" + ca, "holds no PEM certificate": "--nats-ca=" + key, "needs both": "--nats-cert=" + certificate,
	} {
		harness.Refused(t, exec.Command(qshield, slices.Concat([]string{"worker", flag}, common)...), says)
	}
	harness.Refused(t, exec.Command(qshield, "up", "--dir", t.TempDir(), trust), "need --nats URL")
}
