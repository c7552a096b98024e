package share_test

import (
	"errors"
	"testing"

	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/share"
)

// ErrMismatch comes only after the pairing, and ErrInvalid only before it. So if the error does not depend
// on whether a name exists, neither does the work.
func TestUnknownNameCostsAPairingToo(t *testing.T) {
	dealer := share.NewDealer(secret.NewKey())
	root, held := dealer.Root(secret.NewKey())
	own, part := dealer.Issue(secret.NewKey())
	other, _ := dealer.Issue(secret.NewKey())
	set := share.Set{Share: held, RootCheck: share.RootCheck(root), Holders: map[string]share.Holder{"ana": {Part: part}}}
	for _, c := range []struct {
		name  string
		share share.User
		want  error
	}{
		{"ana", own, nil},
		{"ana", other, share.ErrMismatch}, {"ann", other, share.ErrMismatch}, {"ann", own, share.ErrMismatch},
		{"ana", own[1:], share.ErrInvalid}, {"ann", own[1:], share.ErrInvalid},
	} {
		if key, err := set.Root(c.name, c.share); !errors.Is(err, c.want) || err == nil && *key != *root {
			t.Errorf("%s: got %v, want %v", c.name, err, c.want)
		}
	}
}
