package gate

import (
	"bytes"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/share"
	"example.com/qshield/internal/protocol/token"
	"example.com/qshield/internal/testsupport/testenv"
)

// deal returns a set in which only "ana" has a share, and that share.
func deal() (*share.Set, share.User) {
	dealer := share.NewDealer(secret.NewKey())
	root, held := dealer.Root(secret.NewKey())
	user, part := dealer.Issue(secret.NewKey())
	return &share.Set{Share: held, RootCheck: share.RootCheck(root), Holders: map[string]share.Holder{"ana": {Part: part}}}, user
}

func firstToken(t *testing.T, g *Gate, user share.User) []byte {
	opening := token.Opening{SessionKey: *secret.NewKey(), User: "ana", Share: user}
	pass, err := opening.Seal(g.TokenKey())
	testenv.Must(t, err)
	return token.Seal(token.WithShare, pass, &opening.SessionKey, &token.Order{Counter: 1}, token.Handover{})
}

func TestKeysLastTwiceTheirUseHoweverLateTheyAreReplaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g Gate
		early, late := firstToken(t, &g, nil), firstToken(t, &g, nil)
		time.Sleep(2*keyUse - time.Second)
		if _, err := g.Open(early); err != nil {
			t.Fatalf("the keys ended early: %v", err)
		}
		time.Sleep(time.Second)
		if _, err := g.Open(late); err == nil {
			t.Error("the keys are still honoured")
		}
	})
}

func TestHandlesDieWithTheRequest(t *testing.T) {
	var g Gate
	shares, user := deal()
	request, err := g.Open(firstToken(t, &g, user))
	testenv.Must(t, err)
	root, err := request.Unlock(shares, 0)
	testenv.Must(t, err)
	wrapped, err := root.NewDataKey()
	testenv.Must(t, err)
	data, err := root.DataKey(wrapped)
	testenv.Must(t, err)
	log, err := root.SealLog(nil)
	testenv.Must(t, err)

	request.Close()
	errs := map[string]error{}
	_, errs["SealLog"] = root.SealLog(nil)
	_, errs["OpenLog"] = root.OpenLog(log)
	_, errs["SealHeld"] = root.SealHeld(nil)
	_, errs["NewDataKey"] = root.NewDataKey()
	_, errs["DataKey"] = root.DataKey(wrapped)
	_, errs["NewPage"] = data.NewPage()
	_, errs["Page"] = data.Page(nil)
	_, errs["ExportPage"] = data.ExportPage(nil, nil)
	for use, err := range errs {
		if !errors.Is(err, keys.ErrClosed) {
			t.Errorf("%s after the request gave %v", use, err)
		}
	}
}

func TestSuccessorUnlocksNothingUnderTheOldKeys(t *testing.T) {
	var old Gate
	shares, user := deal()
	spent, held := firstToken(t, &old, user), firstToken(t, &old, user)
	_, err := old.Open(spent)
	testenv.Must(t, err)

	next := old.Successor()
	if bytes.Equal(next.TokenKey(), old.TokenKey()) {
		t.Error("the key for tokens is the same")
	}
	if _, err := next.Open(spent); err == nil {
		t.Error("a token that has run would be reported as one that has not")
	}
	request, err := next.Open(held)
	testenv.Must(t, err)
	if _, err := request.Unlock(shares, 0); !errors.Is(err, token.ErrTicketEnded) || !request.Inherited() || request.Ticket() != nil {
		t.Errorf("a token under the old keys gave %v", err)
	}
}
