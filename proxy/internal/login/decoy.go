package login

import "strconv"

// A real credential has MongoDB's length of salt, since the C driver takes no other, and by default
// its rounds.
const (
	decoySaltSize = 28
	defaultRounds = 15000
)

// Decoys invents the salt and the rounds that a login shows for a name that has no account.
type Decoys struct {
	// Key is the secret from which they derive. A Gate replaces an empty one with a random one.
	Key []byte
	// Rounds, if set, returns the rounds of the real account that a seed picks.
	Rounds func(seed []byte) int
}

func (d Decoys) account(name string) Account {
	// The salts show part of what the key signs, so the other values come from a key of their own.
	// No name is empty.
	salt, rounds, hidden := sign(d.Key, name), defaultRounds, sign(sign(d.Key, ""), name)
	if d.Rounds != nil {
		rounds = d.Rounds(hidden)
	}
	// A real account's rounds never change without its salt.
	if rounds != defaultRounds {
		salt = sign(hidden, strconv.Itoa(rounds))
	}
	return Account{Salt: salt[:decoySaltSize], Iterations: rounds}
}
