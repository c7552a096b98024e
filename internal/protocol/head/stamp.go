// Package head names versions of the stored data, and decides whether one descends from another.
package head

import (
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/pack"
)

// A Stamp names one head. The zero Stamp precedes every head.
type Stamp struct {
	// Era rises when the owner accepts a restored backup, which forgives every earlier stamp.
	Era uint64
	// Boot is the run of the enclave that wrote the head. One boot never gives a number to two heads.
	Boot [16]byte
	// Commit counts heads.
	Commit uint64
	// Time is in seconds since 1970, by the host's clock, and never falls from one head to the next.
	// It labels the head; nothing trusts it.
	Time uint32
}

// After reports whether s is newer than other.
func (s Stamp) After(other Stamp) bool {
	return s.Era > other.Era || s.Era == other.Era && s.Commit > other.Commit
}

// Append appends the encoding: era | boot (16) | commit | time.
func (s Stamp) Append(dst []byte) []byte {
	dst = append(pack.Number(dst, s.Era), s.Boot[:]...)
	return pack.Number(pack.Number(dst, s.Commit), uint64(s.Time))
}

// ReadStamp reads what [Stamp.Append] wrote.
func ReadStamp(r *pack.Reader) Stamp {
	s := Stamp{Era: r.Number()}
	r.Fill(s.Boot[:])
	s.Commit, s.Time = r.Number(), uint32(r.Number())
	return s
}

// A Lineage lists each boot that led to a head, with its first commit, oldest first.
type Lineage []link.Attempt

// Includes reports whether seen is current, the head of this lineage, or one of its ancestors.
func (l Lineage) Includes(current, seen Stamp) bool {
	if seen.Era != current.Era {
		return seen.Era < current.Era
	}
	if seen.Commit == 0 {
		return true
	}
	end := current.Commit + 1
	for i := len(l) - 1; i >= 0; i-- {
		if l[i].Boot == seen.Boot {
			return l[i].Commit <= seen.Commit && seen.Commit < end
		}
		end = l[i].Commit
	}
	return false
}

// Encode returns boot (16) | commit, for each boot.
func (l Lineage) Encode() []byte {
	var b []byte
	for _, boot := range l {
		b = pack.Number(append(b, boot.Boot[:]...), boot.Commit)
	}
	return b
}

// ParseLineage reads what [Lineage.Encode] wrote.
func ParseLineage(b []byte) (Lineage, error) {
	var l Lineage
	r := pack.NewReader(b)
	for r.More() {
		var boot link.Attempt
		r.Fill(boot.Boot[:])
		boot.Commit = r.Number()
		l = append(l, boot)
	}
	return l, r.End()
}
