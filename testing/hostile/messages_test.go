package hostile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/control"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/token"
	"example.com/qshield/mongoquery/errcode"
)

// replay sends a recorded token again, which the enclave must refuse.
func (s *scene) replay(old exchange) {
	_, _, enclave := s.now()
	s.fire()
	if answer, err := enclave.Query(s.t.Context(), old.token, old.schedule); err != nil || !bytes.Equal(answer, token.Refusal()) {
		s.t.Fatalf("a replayed token got %d bytes: %v", len(answer), err)
	}
}

func tokenAttack(alter func([]byte) []byte) attack {
	return func(s *scene) {
		s.onWrites(func(token []byte, schedule []link.Call, honest ask) []byte { return honest(alter(token), schedule) })
		s.refused(s.ana, increment, errcode.HostUnreachable)
		s.counted(1)
	}
}

var tokenAttacks = map[string]attack{
	"token with a flipped ticket": tokenAttack(flip(40)),
	"token with a flipped order":  tokenAttack(flip(-30)),
	"cut token":                   tokenAttack(cut),
	"replayed token": func(s *scene) {
		s.replay(s.record(s.ana, increment))
		s.counted(2)
	},
	"token replayed after a restart": func(s *scene) {
		old := s.record(s.ana, increment)
		s.restart()
		s.right()
		s.replay(old)
		s.counted(2)
	},
	"replayed first token of a session": func(s *scene) {
		var seen []exchange
		s.lie(lies{query: func(token []byte, schedule []link.Call, honest ask) []byte {
			seen = append(seen, exchange{token: token, schedule: schedule})
			return honest(token, schedule)
		}})
		s.ok(client.Open(s.cloud, s.memory, s.identity("ana")), increment)
		for _, old := range seen {
			s.replay(old)
		}
		s.counted(2)
	},
	"write run twice, with the second answer passed on": func(s *scene) {
		s.onWrites(func(token []byte, schedule []link.Call, honest ask) []byte {
			honest(token, schedule)
			return honest(token, schedule)
		})
		s.refused(s.ana, increment, errcode.HostUnreachable)
		s.counted(2)
	},
	"write with a null number run, and reported lost": func(s *scene) {
		s.onWrites(func(token []byte, schedule []link.Call, honest ask) []byte {
			honest(token, schedule)
			return nil
		})
		s.refused(s.ana, increment[:len(increment)-1]+`, "txnNumber": null}`, errcode.HostUnreachable)
		s.counted(2)
	},
	"retryable write run, and reported lost across a restart": func(s *scene) {
		lost := false
		s.onWrites(func(token []byte, schedule []link.Call, honest ask) []byte {
			answer := honest(token, schedule)
			if !lost {
				lost = true
				s.restart()
				return nil
			}
			return answer
		})
		s.ok(s.ana, increment[:len(increment)-1]+`, "lsid": {"id": {"$uuid": "00000000-0000-4000-8000-000000000001"}}, "txnNumber": {"$numberLong": "1"}}`)
		s.counted(2)
	},
	"reordered tokens": func(s *scene) {
		var held exchange
		s.onWrites(func(token []byte, schedule []link.Call, _ ask) []byte {
			held = exchange{token: token, schedule: schedule}
			return nil
		})
		s.refused(s.ana, increment, errcode.HostUnreachable) // its outcome is unknown, so it may come late, once
		s.onWrites(func(token []byte, schedule []link.Call, honest ask) []byte {
			defer honest(held.token, held.schedule)
			return honest(token, schedule)
		})
		s.ok(s.ana, increment)
		s.replay(held)
		s.counted(3)
	},
	"one user's order under another's ticket": func(s *scene) {
		anas, err := token.Parse(s.record(s.ana, total).token)
		s.must(err)
		s.lie(lies{query: func(sealed []byte, schedule []link.Call, honest ask) []byte {
			if bos, err := token.Parse(sealed); err == nil && bos.Kind == token.WithTicket {
				sealed = bytes.Replace(sealed, bos.Pass, anas.Pass, 1)
			}
			return honest(sealed, schedule)
		}})
		s.refused(s.bo, `{"find": "c"}`, errcode.HostUnreachable)
	},
	"token held until its user is revoked": func(s *scene) {
		s.lie(lies{query: func(token []byte, schedule []link.Call, honest ask) []byte {
			s.lie(lies{})
			s.must(s.owner.RevokeUser(s.t.Context(), "bo"))
			return honest(token, schedule)
		}})
		s.refused(s.bo, total, errcode.Unauthorized)
	},
	"replayed greeting": func(s *scene) {
		var old []byte
		s.lie(lies{control: func(message []byte, honest func([]byte) []byte) []byte {
			if old == nil {
				old = honest(message)
			}
			return old
		}})
		s.ok(client.Open(s.cloud, s.memory, s.identity("ana")), total)
		s.refused(client.Open(s.cloud, s.memory, s.identity("ana")), total, errcode.ChecksumMismatch)
	},
	"greeting with the host's key for tokens": func(s *scene) {
		s.alterControl(func(r *control.Response) {
			var greeting control.Greeting
			s.must(json.Unmarshal(r.Greeting[64:], &greeting))
			greeting.TokenKey = secret.NewKey().Recipient("host").Public()
			forged, err := json.Marshal(greeting)
			s.must(err)
			r.Greeting = append(r.Greeting[:64], forged...)
		})
		s.refused(client.Open(s.cloud, s.memory, s.identity("ana")), total, errcode.ChecksumMismatch)
	},
}

func (s *scene) alterControl(alter func(*control.Response)) {
	s.lie(lies{control: func(message []byte, honest func([]byte) []byte) []byte {
		var response control.Response
		s.must(json.Unmarshal(honest(message), &response))
		alter(&response)
		altered, err := json.Marshal(response)
		s.must(err)
		return altered
	}})
}

func answerAttack(alter func(*scene) func([]byte) []byte) attack {
	return func(s *scene) {
		s.alterAnswers(alter(s))
		s.caught()
	}
}

var answerAttacks = map[string]attack{
	"flipped result":  answerAttack(always(flip(-20))),
	"flipped proof":   answerAttack(always(flip(80))),
	"cut answer":      answerAttack(always(cut)),
	"forged error":    answerAttack(always(instead(append([]byte{1}, fault.Reply(errcode.New(errcode.NamespaceNotFound, "no such collection"))...)))),
	"replayed answer": answerAttack(func(s *scene) func([]byte) []byte { return instead(s.record(s.ana, total).answer) }),
	"another query's answer": answerAttack(func(s *scene) func([]byte) []byte {
		return instead(s.record(s.ana, `{"count": "c"}`).answer)
	}),
	"another user's answer": answerAttack(func(s *scene) func([]byte) []byte { return instead(s.record(s.bo, total).answer) }),
	"replayed error": answerAttack(func(s *scene) func([]byte) []byte {
		var refusal []byte
		s.alterAnswers(func(honest []byte) []byte {
			refusal = honest
			return honest
		})
		s.refused(s.ana, `{"find": "c", "filter": {"$nope": 1}}`, errcode.BadValue)
		return instead(refusal)
	}),
	"success of a write that never ran": func(s *scene) {
		old := s.record(s.ana, increment)
		s.onWrites(func([]byte, []link.Call, ask) []byte { return old.answer })
		s.refused(s.ana, increment, errcode.ChecksumMismatch)
		s.counted(2)
	},
}

func operatorAttack(query, says string, alter func([]link.Call) []link.Call) attack {
	return func(s *scene) {
		s.alterSchedules(alter)
		reply, proof, err := s.ana.Run(s.t.Context(), command(query))
		s.must(err)
		s.expect(fault.OfReply(reply), errcode.ChecksumMismatch)
		if s.says(fault.OfReply(reply), says); proof.IsEmpty() || reply.Has("cursor") {
			s.t.Fatalf("the refusal has no proof, or has a result: %s", reply)
		}
	}
}

const offPlan, spent, unfinished = "not in the plan", "more operator calls", "left operators"

var operatorAttacks = map[string]attack{
	"no operator called":    operatorAttack(total, unfinished, func([]link.Call) []link.Call { return nil }),
	"skipped last operator": operatorAttack(total, unfinished, func(c []link.Call) []link.Call { return c[:2] }),
	"skipped filter": operatorAttack(total, offPlan, func(c []link.Call) []link.Call {
		c[2].Parents = c[1].Parents
		return slices.Delete(c, 1, 2)
	}),
	"repeated operator":   operatorAttack(total, offPlan, func(c []link.Call) []link.Call { return []link.Call{c[0], c[1], c[1]} }),
	"reordered operators": operatorAttack(total, offPlan, func(c []link.Call) []link.Call { return []link.Call{c[0], c[2], c[1]} }),
	"call past the endurance": operatorAttack(total, spent, func(c []link.Call) []link.Call {
		return append(c, link.Call{Node: 2, Kind: c[2].Kind, Parents: []int{3}})
	}),
	"operator of another kind": operatorAttack(total, offPlan, func(c []link.Call) []link.Call {
		c[1].Kind++
		return c
	}),
	"operator that is not in the plan": operatorAttack(total, offPlan, func(c []link.Call) []link.Call {
		c[2].Node = 99
		return c
	}),
	"filter bypassed by its consumer": operatorAttack(total, offPlan, func(c []link.Call) []link.Call {
		c[2].Parents = c[1].Parents
		return c
	}),
	"join with its inputs exchanged": operatorAttack(joined, offPlan, func(c []link.Call) []link.Call {
		slices.Reverse(c[len(c)-1].Parents)
		return c
	}),
	"refused schedule, then the right one": func(s *scene) {
		s.onWrites(func(token []byte, schedule []link.Call, honest ask) []byte {
			defer honest(token, schedule)
			return honest(token, nil)
		})
		s.refused(s.ana, increment, errcode.ChecksumMismatch)
		s.counted(1) // the signed refusal was true
	},
}

// openCursor returns the getMore of a new cursor.
func (s *scene) openCursor(user *client.Session) string {
	id := s.ok(user, `{"find": "c", "batchSize": 10}`).At("cursor.id").Int64()
	return fmt.Sprintf(`{"getMore": {"$numberLong": "%d"}, "collection": "c", "batchSize": 10}`, id)
}

func batchAttack(other func(s *scene, getMore string) []byte) attack {
	return func(s *scene) {
		getMore := s.openCursor(s.ana)
		s.alterAnswers(instead(other(s, getMore)))
		s.refused(s.ana, getMore, errcode.ChecksumMismatch)
	}
}

var cursorAttacks = map[string]attack{
	"repeated batch":         batchAttack(func(s *scene, getMore string) []byte { return s.record(s.ana, getMore).answer }),
	"another cursor's batch": batchAttack(func(s *scene, _ string) []byte { return s.record(s.ana, s.openCursor(s.ana)).answer }),
	"another user's batch":   batchAttack(func(s *scene, _ string) []byte { return s.record(s.bo, s.openCursor(s.bo)).answer }),
	"cursor truncated with an earlier last batch": batchAttack(func(s *scene, _ string) []byte {
		return s.record(s.ana, `{"find": "c", "limit": 1}`).answer
	}),
	"dropped batch": func(s *scene) {
		getMore := s.openCursor(s.ana)
		s.alterAnswers(instead(nil))
		s.refused(s.ana, getMore, errcode.HostUnreachable)
		s.lie(lies{})
		// A broken connection looks the same, so the cursor ends without an alarm, and skips nothing.
		s.refused(s.ana, getMore, errcode.CursorNotFound)
		s.refused(s.ana, getMore, errcode.CursorNotFound)
	},
	"reordered batches": func(s *scene) {
		getMore := s.openCursor(s.ana)
		var first []byte
		s.alterAnswers(func(honest []byte) []byte {
			late := first
			first = honest
			return late
		})
		s.refused(s.ana, getMore, errcode.HostUnreachable)
		s.refused(s.ana, getMore, errcode.ChecksumMismatch)
	},
	"cursor truncated by a restart": func(s *scene) {
		getMore := s.openCursor(s.ana)
		s.restart()
		s.fire()
		s.right()
		s.refused(s.ana, getMore, errcode.CursorNotFound)
	},
}

// onAmend lies about the second query from now, which follows the owner's reading of the policy.
func (s *scene) onAmend(answer []byte) {
	queries := 0
	s.lie(lies{query: func(token []byte, schedule []link.Call, honest ask) []byte {
		if queries++; queries == 1 {
			return honest(token, schedule)
		}
		return answer
	}})
}

func (s *scene) noReceipt() {
	if err := s.owner.RevokeUser(s.t.Context(), "bo"); !errors.Is(err, owner.ErrNoReceipt) {
		s.t.Fatalf("the revocation reports %v", err)
	}
}

func provisionAttack(says string, alter func(*control.Response)) attack {
	return func(s *scene) {
		s.alterControl(alter)
		s.says(s.owner.Provision(s.t.Context(), s.approval), says)
	}
}

var ownerAttacks = map[string]attack{
	"dropped policy update": func(s *scene) {
		s.onAmend(nil)
		s.noReceipt()
	},
	"policy update answered with an old receipt": func(s *scene) {
		var old []byte
		s.alterAnswers(func(honest []byte) []byte {
			old = honest
			return honest
		})
		s.addUser("cy")
		s.onAmend(old)
		s.noReceipt()
	},
	"report for the host's keys": provisionAttack("other keys", func(r *control.Response) {
		r.Evidence.EncryptionKey = secret.NewKey().Recipient("host").Public()
	}),
	"forged provisioning receipt": provisionAttack("receipt is forged", func(r *control.Response) {
		if r.Receipt != nil {
			r.Receipt[0] ^= 1
		}
	}),
	"backend shown as empty to the owner": provisionAttack("holds no head", func(r *control.Response) { r.Evidence.Generation = nil }),
	"stale report": func(s *scene) {
		old, err := control.Exchange(s.t.Context(), s.cloud, control.Request{Attest: control.NewChallenge()})
		s.must(err)
		provisionAttack("stale", func(r *control.Response) { *r = old })(s)
	},
	"replayed provisioning": func(s *scene) {
		var provision []byte
		s.lie(lies{control: func(message []byte, honest func([]byte) []byte) []byte {
			provision = message
			return honest(message)
		}})
		s.must(s.owner.Provision(s.t.Context(), s.approval))
		var request control.Request
		s.must(json.Unmarshal(provision, &request))
		if _, err := control.Exchange(s.t.Context(), s.cloud, request); !errors.Is(err, control.Malformed) {
			s.t.Fatalf("the replay got %v", err)
		}
	},
	"enclave offered to another owner": func(s *scene) {
		s.fire()
		other := owner.New(owner.NewKeys(), s.cloud, &client.Memory{}, "")
		s.says(other.Provision(s.t.Context(), s.approval), "another owner")
	},
}
