package login

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"strings"

	"example.com/qshield/mongoquery/errcode"
)

const maxClientFirst = 1024

// A Conversation is a login that awaits the client's proof.
type Conversation struct {
	gate    *Gate
	peer    string
	name    string
	account Account
	// transcript is the AuthMessage up to the client's final message, which must begin with echo.
	transcript string
	echo       string
}

// Start answers the first message of a client on the given peer machine.
func (g *Gate) Start(peer string, clientFirst []byte) (*Conversation, []byte, error) {
	if len(clientFirst) > maxClientFirst {
		return nil, nil, badMessage("it is too long")
	}
	parts := strings.Split(string(clientFirst), ",")
	if len(parts) < 4 {
		return nil, nil, badMessage("it has too few attributes")
	}
	if parts[0] != "n" && parts[0] != "y" {
		return nil, nil, badMessage("channel binding is not supported")
	}
	escaped, hasName := strings.CutPrefix(parts[2], "n=")
	nonce, hasNonce := strings.CutPrefix(parts[3], "r=")
	if !hasName || !hasNonce || escaped == "" || nonce == "" {
		return nil, nil, badMessage("it needs a user name and then a nonce")
	}
	if parts[1] != "" && parts[1] != "a="+escaped {
		return nil, nil, badMessage("a user cannot act as another")
	}
	name := strings.NewReplacer("=2C", ",", "=3D", "=").Replace(escaped)
	account := g.account(name)
	nonce += rand.Text()
	serverFirst := fmt.Sprintf("r=%s,s=%s,i=%d", nonce, base64.StdEncoding.EncodeToString(account.Salt), account.Iterations)
	return &Conversation{
		gate: g, peer: peer, name: name, account: account,
		transcript: strings.Join(parts[2:], ",") + "," + serverFirst + ",",
		echo:       "c=" + base64.StdEncoding.EncodeToString([]byte(parts[0]+","+parts[1]+",")) + ",r=" + nonce + ",",
	}, []byte(serverFirst), nil
}

// Finish checks the client's proof, and returns the user with the server's final message. It may be
// called once. The user must Leave in the end.
func (c *Conversation) Finish(ctx context.Context, clientFinal []byte) (*User, []byte, error) {
	signed, encoded, _ := strings.Cut(string(clientFinal), ",p=")
	proof, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil || len(proof) != sha256.Size || !strings.HasPrefix(signed+",", c.echo) {
		return nil, nil, badMessage("it needs the channel binding, the nonce and a proof")
	}
	authMessage := c.transcript + signed
	clientKey := sign(c.account.StoredKey, authMessage)
	defer clear(clientKey)
	subtle.XORBytes(clientKey, clientKey, proof)
	storedKey := sha256.Sum256(clientKey)
	right := hmac.Equal(storedKey[:], c.account.StoredKey)

	if err := c.gate.throttle.pace(ctx, guesser{c.peer, c.name}, right); err != nil {
		return nil, nil, err
	}
	if !right {
		c.gate.log.Warn("a login failed", "peer", c.peer)
		return nil, nil, errcode.New(errcode.AuthenticationFailed, "Authentication failed.")
	}
	user, err := c.gate.enter(c.name, c.account, clientKey)
	if err != nil {
		return nil, nil, err
	}
	return user, base64.StdEncoding.AppendEncode([]byte("v="), sign(c.account.ServerKey, authMessage)), nil
}

func sign(key []byte, text string) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(text))
	return mac.Sum(nil)
}

func badMessage(cause string) error {
	return errcode.New(errcode.AuthenticationFailed, "Authentication failed: bad SCRAM message: %s", cause)
}
