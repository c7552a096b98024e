package broker

import (
	"reflect"
	"sync"

	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/internal/protocol/signed"
	"example.com/qshield/policy"
)

// rules are a charter, ready for look-ups by name.
type rules struct {
	*charter.Charter
	signed []byte
	users  map[string]*policy.User
}

// A rulebook keeps the rules of the charter under the head, so that each version is parsed once.
type rulebook struct {
	owner []byte // the public key

	mu     sync.Mutex
	config *store.Config
	rules  *rules
}

func (r *rulebook) parse(signedCharter []byte) (*charter.Charter, error) {
	c, err := signed.OpenJSON[charter.Charter](r.owner, signedCharter)
	return &c, err
}

// at returns the rules of a configuration, or newer ones, and the users whose rights or share have
// just changed. A user who has not changed keeps their pointer, which their cursors compare.
func (r *rulebook) at(config *store.Config) (current *rules, changed []string, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if config == r.config {
		return r.rules, nil, nil
	}
	c, err := r.parse(config.Data)
	if err != nil {
		return nil, nil, err
	}
	if r.rules != nil && c.Policy.Version < r.rules.Policy.Version {
		return r.rules, nil, nil
	}
	next := &rules{Charter: c, signed: config.Data, users: map[string]*policy.User{charter.Owner: {Name: charter.Owner, Admin: true}}}
	for _, user := range c.Policy.Users {
		next.users[user.Name] = user
	}
	if r.rules != nil {
		for name, old := range r.rules.users {
			if reflect.DeepEqual(old, next.users[name]) && reflect.DeepEqual(r.rules.Holders[name], c.Holders[name]) {
				next.users[name] = old
			} else {
				changed = append(changed, name)
			}
		}
	}
	r.config, r.rules = config, next
	return next, changed, nil
}

// currentRules returns the rules under the newest head, having ended what changed users had open.
func (s *service) currentRules() (*rules, error) {
	_, config := s.store.Status()
	current, changed, err := s.rules.at(config)
	for _, name := range changed {
		s.engine.Revoke(name)
	}
	return current, err
}

// rights returns those of the query's user under the newest head, or nil if there are none.
func (q *query) rights() *policy.User {
	current, err := q.currentRules()
	if err != nil {
		return nil
	}
	return current.users[q.User]
}
