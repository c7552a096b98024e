package share_test

import (
	"testing"

	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/share"
)

func opens(root *secret.Key, enclave share.Enclave, part share.Part, user share.User) bool {
	key, err := share.Combine(enclave, part, user)
	return err == nil && *key == *root
}

func TestOnlyMatchingSharesGiveTheRootKey(t *testing.T) {
	dealer := share.NewDealer(secret.NewKey())
	root, enclave := dealer.Root(secret.NewKey())
	rotated, rotatedEnclave := dealer.Root(secret.NewKey())
	seed := secret.NewKey()
	ana, anaPart := dealer.Issue(seed)
	bo, boPart := dealer.Issue(secret.NewKey())
	stranger, _ := share.NewDealer(secret.NewKey()).Issue(seed)
	infinity := append(share.User{0xC0}, make([]byte, len(ana)-1)...)

	for name, c := range map[string]struct{ got, want bool }{
		"one user":                      {opens(root, enclave, anaPart, ana), true},
		"another user":                  {opens(root, enclave, boPart, bo), true},
		"an old share after a rotation": {opens(rotated, rotatedEnclave, anaPart, ana), true},
		"the old key after a rotation":  {opens(root, rotatedEnclave, anaPart, ana), false},
		"another user's part":           {opens(root, enclave, boPart, ana), false},
		"another dealer's share":        {opens(root, enclave, anaPart, stranger), false},
		"no user's share":               {opens(root, enclave, anaPart, nil), false},
		"the identity for a share":      {opens(root, enclave, anaPart, infinity), false},
		"a deleted part":                {opens(root, enclave, nil, ana), false},
		"no enclave's share":            {opens(root, nil, anaPart, ana), false},
		"zeros for the enclave's share": {opens(root, make(share.Enclave, len(enclave)), anaPart, ana), false},
	} {
		if c.got != c.want {
			t.Errorf("%s: opens is %v", name, c.got)
		}
	}
}
