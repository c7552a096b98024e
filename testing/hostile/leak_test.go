package hostile

import (
	"bytes"
	"encoding/json"
	"slices"

	"example.com/qshield/enclave/enclavetest"
	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/control"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/policy"
)

func (s *scene) storage() *linktest.Storage {
	_, backend, _ := s.now()
	return backend
}

func (s *scene) steal() *enclavetest.Thief {
	s.fire()
	return enclavetest.Steal(s.t, owner.Offline{Keys: s.keys, Pin: &owner.Pin{}}, s.storage())
}

// rotateAll rotates fully, and logs the users in with their new credentials.
func (s *scene) rotateAll() {
	s.t.Helper()
	_, err := s.owner.RotateAll(s.t.Context(), s.approval)
	s.must(err)
	s.ana = s.login(s.cloud, s.memory, "ana")
}

func (s *scene) withdraw(name string) {
	s.must(s.owner.ChangeUser(s.t.Context(), name, func(u *policy.User) error {
		u.Grants = nil
		return nil
	}))
}

// forgedCatalog expects a full rotation to refuse what a thief has written.
func forgedCatalog(forge func(*enclavetest.Thief, link.Storage)) attack {
	return func(s *scene) {
		sound := s.backup()
		forge(s.steal(), s.storage())
		s.restart()
		_, err := s.owner.RotateAll(s.t.Context(), s.approval)
		s.says(err, "was forged")
		s.restore(sound)
		s.must(s.owner.AcceptRestore(s.t.Context()))
	}
}

// leakAttacks are those of a host that has had the enclave's keys, which is what a full rotation is for.
var leakAttacks = map[string]attack{
	"leaked keys plant a data key for the rotation to keep": func(s *scene) {
		thief := s.steal()
		thief.BeginRekeying(s.storage())
		s.restart()
		before := s.storage().Addresses()
		// Ana writes as soon as the generation has changed, before any table is re-encrypted.
		old, wrote := s.identity("ana").Deployment, false
		s.lie(lies{query: func(token []byte, schedule []link.Call, honest ask) []byte {
			if s.identity("ana").Deployment != old {
				s.lie(lies{})
				s.rewrite(s.login(s.cloud, s.memory, "ana"))
				wrote = true
			}
			return honest(token, schedule)
		}})
		s.rotateAll()
		s.ok(s.ana, `{"update": "c", "updates": [{"q": {}, "u": {"$set": {"b": 2}}, "multi": true}]}`)

		addresses := s.storage().Addresses()
		pages, err := s.storage().Pages(s.t.Context(), addresses)
		s.must(err)
		var opened [2]int // of the older pages, and of the newer
		for i, data := range pages {
			if !thief.Opens(data) {
				continue
			}
			if slices.Contains(before, addresses[i]) {
				opened[0]++
			} else {
				opened[1]++
			}
		}
		// The one newer page is the lineage of the boot that the rotation began under.
		if !wrote || opened[0] < 5 || opened[1] > 1 {
			s.t.Fatalf("the thief opens %d older pages and %d newer ones; Ana wrote in between: %v", opened[0], opened[1], wrote)
		}
	},
	"leaked keys roll the policy back": func(s *scene) {
		thief := s.steal()
		s.withdraw("bo")
		thief.RollBackPolicy(s.storage())
		s.restart()
		s.ok(s.bo, total) // Until the rotation, leaked keys can do this.
		s.says(s.owner.RotateRoot(s.t.Context()), "rolled back")
		s.rotateAll()
		s.refused(s.login(s.cloud, s.memory, "bo"), total, errcode.Unauthorized)
	},
	"leaked keys give a table a second name": forgedCatalog(func(thief *enclavetest.Thief, backend link.Storage) {
		thief.Alias(backend, mongoquery.Namespace{DB: "d", Collection: "c"}, mongoquery.Namespace{DB: "mine", Collection: "c"})
	}),
	"leaked keys make a table another collection's search index": forgedCatalog(func(thief *enclavetest.Thief, backend link.Storage) {
		thief.AliasAsSearchIndex(backend, mongoquery.Namespace{DB: "d", Collection: "c"}, mongoquery.Namespace{DB: "d", Collection: "counter"})
	}),
	"leaked keys plant the counts of a later collection": forgedCatalog((*enclavetest.Thief).PlantCounters),
	"leaked keys serve a session from before the rotation": func(s *scene) {
		loggedIn, thief, old := s.login(s.cloud, &client.Memory{}, "ana"), s.steal(), s.backup()
		s.ok(loggedIn, total)
		s.rotateAll()
		current := s.backup()
		thief.ForgiveEverything(old)
		s.restore(old)
		s.lie(lies{query: func(token []byte, schedule []link.Call, honest ask) []byte {
			s.t.Error("the old keys were sent a token")
			return honest(token, schedule)
		}})
		s.refused(loggedIn, total, errcode.ShutdownInProgress)
		s.refused(s.ana, total, errcode.ShutdownInProgress)
		s.says(s.owner.At(s.cloud).RotateRoot(s.t.Context()), "before a full rotation")
		s.lie(lies{})
		s.restore(current)
	},
	"keys that were in memory before the rotation": func(s *scene) {
		attested, err := control.Exchange(s.t.Context(), s.cloud, control.Request{Attest: control.NewChallenge()})
		s.must(err)
		certificate, greeting, err := control.Greet(s.t.Context(), s.cloud, s.keys.Public())
		s.must(err)
		leaked := [][]byte{attested.Evidence.SigningKey, attested.Evidence.EncryptionKey, certificate.Key, greeting.TokenKey}
		var used [][]byte
		s.alterControl(func(r *control.Response) {
			if r.Evidence != nil {
				used = append(used, r.Evidence.SigningKey, r.Evidence.EncryptionKey)
			}
			if r.Greeting != nil && used != nil {
				var later control.Greeting
				s.must(json.Unmarshal(r.Greeting[64:], &later))
				used = append(used, later.TokenKey)
			}
		})
		s.rotateAll()
		if len(used) < 6 {
			s.t.Fatalf("the rotation used only %d keys", len(used))
		}
		for _, key := range used {
			if slices.ContainsFunc(leaked, func(old []byte) bool { return bytes.Equal(old, key) }) {
				s.t.Fatal("the rotation uses a key from before it")
			}
		}
	},
	"old data signed under the new deployment": func(s *scene) {
		stale, bo := newCloud(s.t), s.identity("bo")
		stale.restore(s.backup())
		s.ok(client.Open(stale, &client.Memory{}, s.identity("bo")), total)
		s.must(s.owner.RevokeUser(s.t.Context(), "bo"))
		s.rotateAll()
		bo.Deployment = s.identity("ana").Deployment

		s.fire()
		(&scene{cloud: stale}).alterControl(func(r *control.Response) {
			if r.Evidence != nil {
				r.Evidence.Generation = &bo.Deployment
			}
		})
		s.must(s.owner.At(stale).Provision(s.t.Context(), s.approval))
		if _, proof, err := client.Open(stale, &client.Memory{}, bo).Run(s.t.Context(), command(total)); errcode.Of(err) != errcode.ChecksumMismatch {
			s.t.Fatalf("the revoked user got %s, %v", proof, err)
		}
	},
	"policy from before an accepted restore": func(s *scene) {
		old := s.backup()
		s.addUser("cy")
		s.addUser("di")
		thief := s.steal()
		s.restore(old)
		s.must(s.owner.AcceptRestore(s.t.Context()))
		thief.RollBackPolicy(s.storage())
		s.restart()
		s.rotateAll()
		c, err := s.owner.Charter(s.t.Context())
		if s.must(err); len(c.Policy.Users) != 2 {
			s.t.Fatalf("the abandoned policy is back, with %d users", len(c.Policy.Users))
		}
	},
	"attestations asked for by a stranger": func(s *scene) {
		strangers, err := json.Marshal(control.Request{Attest: control.NewChallenge()})
		s.must(err)
		s.lie(lies{control: func(message []byte, honest func([]byte) []byte) []byte {
			defer honest(strangers)
			return honest(message)
		}})
		s.must(s.owner.Provision(s.t.Context(), s.approval))
	},
}
