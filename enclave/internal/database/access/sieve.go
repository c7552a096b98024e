package access

// maxSieved bounds the record numbers in a sieve, and so its memory.
const maxSieved = 1 << 27

// A sieve holds the records that one index leads to, so that a lookup through another, which has the
// right order, fetches only those.
type sieve struct {
	from *lookup // nil once it is read
	// patience is how many documents the lookup fetches before the sieve is made.
	patience int
	bits     []uint64
}

// prepare makes the sieve if its time has come, and reports whether it has just done so.
func (s *sieve) prepare(fetched int) (bool, error) {
	if s == nil || s.from == nil || fetched < s.patience {
		return false, nil
	}
	for l := s.from; len(l.queue) > 0 || !l.done; l.queue = l.queue[:0] {
		if err := l.fill(firstRound); err != nil {
			return false, err
		}
		for i := range l.queue {
			if id := l.queue[i].ID; id < maxSieved {
				if missing := int(id/64) + 1 - len(s.bits); missing > 0 {
					s.bits = append(s.bits, make([]uint64, missing)...)
				}
				s.bits[id/64] |= 1 << (id % 64)
			}
		}
		if err := l.reader.table.Interrupted(); err != nil {
			return false, err
		}
	}
	s.from = nil
	return true, nil
}

// rejects reports whether a record is known not to match.
func (s *sieve) rejects(id uint64) bool {
	if s == nil || s.from != nil || id >= maxSieved {
		return false
	}
	return id/64 >= uint64(len(s.bits)) || s.bits[id/64]&(1<<(id%64)) == 0
}
