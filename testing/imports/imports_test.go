// Package imports checks that imports between the trust zones point one way.
package imports

import (
	"maps"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

const module = "example.com/qshield"

// Paths name packages, each with all that lie below it. One that starts with a dot is of this module.
type paths []string

func (p paths) has(pkg string) bool {
	return slices.ContainsFunc(p, func(path string) bool {
		if rest, ours := strings.CutPrefix(path, "."); ours {
			path = module + rest
		}
		return pkg == path || strings.HasPrefix(pkg, path+"/")
	})
}

// decrypting is the ciphers, key agreement and the pairing.
var decrypting = paths{
	"crypto/aes", "crypto/cipher", "crypto/des", "crypto/ecdh", "crypto/hpke", "crypto/mlkem", "crypto/rc4", "crypto/rsa",
	"golang.org/x/crypto", "github.com/cloudflare/circl",
}

// A reach is how far a rule follows imports.
type reach int

const (
	// linked is all that a binary would hold.
	linked reach = iota
	// ours leaves out what other modules import, such as the ciphers inside crypto/tls.
	ours
	// direct is the packages' own import lines.
	direct
)

var rules = []struct {
	name             string
	packages, except paths
	reach            reach
	// forbidden is what the packages must not reach, unless it is allowed. The control is packages that
	// do, which shows that the rule can fail.
	forbidden, allowed, control paths
}{
	{
		name: "mongoquery imports nothing else of ours", packages: paths{"./mongoquery"}, control: paths{"./proxy"},
		forbidden: paths{"."}, allowed: paths{"./mongoquery"},
	},
	{
		name: "the enclave links no client, wire library, NATS, CLI, Parquet or test code", packages: paths{"./cmd/qshield-enclave"}, control: paths{"./cmd/qshield"},
		forbidden: paths{
			"go.mongodb.org", "github.com/FerretDB", "github.com/nats-io", "github.com/spf13", "github.com/parquet-go",
			"./backend", "./proxy", "./internal/owner", "./internal/testsupport", "./enclave/enclavetest",
		},
	},
	{
		name: "the key core links none of the query language", packages: paths{"./enclave/internal/keys"}, control: paths{"./enclave/internal/broker"},
		forbidden: paths{"."}, allowed: paths{"./enclave/internal/keys", "./internal/protocol", "./mongoquery/value", "./mongoquery/errcode"},
	},
	{
		name: "only the key core handles keys", packages: paths{"./enclave", "./mongoquery", "./policy"}, control: paths{"./enclave/internal/keys"},
		// The batch engine uses AES as a keyed hash, under a random key, to split the rows of one join.
		except: paths{"./enclave/internal/keys", "./enclave/internal/storage/store/storetest", "./mongoquery/internal/batchengine/vector"}, reach: direct,
		forbidden: append(paths{"./internal/protocol/secret", "./internal/protocol/share", "crypto/ed25519", "crypto/hkdf"}, decrypting...),
	},
	{
		name: "backend imports nothing that can decrypt", packages: paths{"./backend"}, control: paths{"./enclave"}, reach: ours,
		forbidden: decrypting,
	},
	{
		name: "backend imports of ours only what carries ciphertext", packages: paths{"./backend"}, control: paths{"./proxy"},
		forbidden: paths{"."}, allowed: paths{"./backend", "./internal/process/accept", "./internal/process/dialback", "./internal/protocol/link"},
	},
}

// A graph has the imports of every package, outside its tests.
type graph map[string][]string

func load(t *testing.T) graph {
	harness.DependOnSource(t, "./...")
	list := exec.Command("go", "list", "-deps", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")
	list.Dir = harness.Root(t)
	g := graph{}
	for line := range strings.Lines(testenv.Run(t, list)) {
		fields := strings.Fields(line)
		g[fields[0]] = fields[1:]
	}
	return g
}

func (g graph) reached(from, except paths, how reach) map[string]bool {
	found := map[string]bool{}
	var visit func(pkg string)
	visit = func(pkg string) {
		for _, next := range g[pkg] {
			seen := found[next]
			if found[next] = true; !seen && (how == linked || how == ours && paths{"."}.has(next)) {
				visit(next)
			}
		}
	}
	for pkg := range g {
		if from.has(pkg) && !except.has(pkg) {
			visit(pkg)
		}
	}
	return found
}

func TestImportRules(t *testing.T) {
	g := load(t)
	for _, rule := range rules {
		t.Run(rule.name, func(t *testing.T) {
			for _, path := range slices.Concat(rule.packages, rule.except, rule.forbidden, rule.allowed, rule.control) {
				if !slices.ContainsFunc(slices.Collect(maps.Keys(g)), paths{path}.has) {
					t.Errorf("the rule names %s, and there is no such package", path)
				}
			}
			breaches := func(packages, except paths) (found []string) {
				for pkg := range g.reached(packages, except, rule.reach) {
					if rule.forbidden.has(pkg) && !rule.allowed.has(pkg) {
						found = append(found, pkg)
					}
				}
				return found
			}
			if found := breaches(rule.packages, rule.except); len(found) > 0 {
				t.Errorf("%s reaches %v", rule.packages, found)
			}
			if len(breaches(rule.control, nil)) == 0 {
				t.Errorf("the rule does not object to %s", rule.control)
			}
		})
	}
}
