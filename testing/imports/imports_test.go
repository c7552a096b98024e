// Package imports checks that imports between the trust zones point one way.
package imports

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

const (
	module = "example.com/qshield/"
	// decrypting matches ciphers, key agreement and the pairing.
	decrypting = `^(crypto/(aes|cipher|des|ecdh|hpke|mlkem|rc4|rsa)$|golang\.org/x/crypto/|github\.com/cloudflare/circl/)`
)

func TestImportRules(t *testing.T) {
	for _, rule := range []struct {
		name, packages string
		// forbidden is what the packages must not reach, unless it is allowed. The control is a
		// package that does, which shows that the rule can fail.
		forbidden, allowed, control string
		// ownImports leaves out what other modules import, such as the ciphers inside crypto/tls.
		ownImports bool
	}{
		{
			name: "mongoquery imports nothing else of ours", packages: "./mongoquery/...", control: "./proxy",
			forbidden: `^` + module, allowed: `^` + module + `mongoquery(/|$)`,
		},
		{
			name: "the enclave links no client, wire library, NATS or CLI", packages: "./cmd/qshield-enclave", control: "./cmd/qshield",
			forbidden: `^(go\.mongodb\.org/|github\.com/(FerretDB|nats-io|spf13)/|` + module + `(backend|proxy|owner)(/|$))`,
		},
		{
			name: "backend imports nothing that can decrypt", packages: "./backend/...", control: "./enclave/...", ownImports: true,
			forbidden: decrypting,
		},
		{
			name: "backend imports of ours only what carries ciphertext", packages: "./backend/...", control: "./proxy",
			forbidden: `^` + module, allowed: `^` + module + `(backend(/|$)|internal/process/(accept|dialback)$|internal/protocol/link$)`,
		},
	} {
		t.Run(rule.name, func(t *testing.T) {
			forbidden, allowed := regexp.MustCompile(rule.forbidden), regexp.MustCompile(rule.allowed)
			breaches := func(packages string) (found []string) {
				for _, path := range reached(t, packages, rule.ownImports) {
					if forbidden.MatchString(path) && (rule.allowed == "" || !allowed.MatchString(path)) {
						found = append(found, path)
					}
				}
				return found
			}
			if found := breaches(rule.packages); len(found) > 0 {
				t.Errorf("%s reaches %v", rule.packages, found)
			}
			if len(breaches(rule.control)) == 0 {
				t.Errorf("the rule does not object to %s", rule.control)
			}
		})
	}
}

// reached lists what the packages import, directly or not, outside their tests.
func reached(t *testing.T, packages string, ownImports bool) []string {
	format := `{{join .Imports " "}}`
	if ownImports {
		format = `{{if and .Module .Module.Main}}` + format + `{{end}}`
	}
	harness.DependOnSource(t, packages)
	list := exec.Command("go", "list", "-deps", "-f", format, packages)
	list.Dir = harness.Root(t)
	return strings.Fields(testenv.Run(t, list))
}
