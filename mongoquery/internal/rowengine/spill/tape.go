package spill

import (
	"encoding/binary"

	"example.com/qshield/mongoquery/errcode"
)

// A Record is a payload under a key. Its bytes never change.
type Record struct{ Key, Payload []byte }

// A Reader yields records. Next returns false at the end.
type Reader interface {
	Next() (Record, bool, error)
}

const headerSize = 8

// A tape is a sequence of records, cut into blocks without regard to where a record ends:
//
//	key length (4) | payload length (4) | key | payload
type tape struct {
	budget  *Budget
	handles [][]byte
	tail    []byte // what follows the stored blocks
	records int
}

func (t *tape) append(r Record) error {
	var header [headerSize]byte
	binary.LittleEndian.PutUint32(header[:], uint32(len(r.Key)))
	binary.LittleEndian.PutUint32(header[4:], uint32(len(r.Payload)))
	t.records++
	size := t.budget.blockSize()
	for _, part := range [...][]byte{header[:], r.Key, r.Payload} {
		for len(part) > 0 {
			n := min(len(part), size-len(t.tail))
			t.tail, part = append(t.tail, part[:n]...), part[n:]
			if len(t.tail) < size {
				continue
			}
			if err := t.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *tape) flush() error {
	if err := t.budget.interrupt(); err != nil {
		return err
	}
	handle, err := t.budget.scratch().Put(t.tail)
	t.handles, t.tail = append(t.handles, handle), t.tail[:0]
	return err
}

// record writes all of r's records to a new tape, which then holds no memory but its handles.
func record(budget *Budget, r Reader) (*tape, error) {
	t := &tape{budget: budget}
	for {
		next, ok, err := r.Next()
		if err != nil {
			return nil, err
		}
		if !ok {
			break
		}
		if err := t.append(next); err != nil {
			return nil, err
		}
	}
	return t, t.seal()
}

// seal stores the last block.
func (t *tape) seal() error {
	err := t.flush()
	t.tail = nil
	return err
}

// A player reads a tape that no longer grows.
type player struct {
	tape          *tape
	block         []byte
	blocks, count int // read so far
}

func (p *player) Next() (Record, bool, error) {
	if p.count == p.tape.records {
		return Record{}, false, nil
	}
	p.count++
	header, err := p.read(headerSize)
	if err != nil {
		return Record{}, false, err
	}
	keySize := int(binary.LittleEndian.Uint32(header))
	body, err := p.read(keySize + int(binary.LittleEndian.Uint32(header[4:])))
	if err != nil {
		return Record{}, false, err
	}
	return Record{Key: body[:keySize:keySize], Payload: body[keySize:]}, true, nil
}

// read returns the next n bytes, which it copies only if they span blocks.
func (p *player) read(n int) ([]byte, error) {
	if n <= len(p.block) {
		b := p.block[:n:n]
		p.block = p.block[n:]
		return b, nil
	}
	b := make([]byte, 0, n)
	for {
		take := min(n-len(b), len(p.block))
		b, p.block = append(b, p.block[:take]...), p.block[take:]
		if len(b) == n {
			return b, nil
		}
		if err := p.load(); err != nil {
			return nil, err
		}
	}
}

func (p *player) load() (err error) {
	t := p.tape
	switch {
	case p.blocks < len(t.handles):
		if err = t.budget.interrupt(); err == nil {
			p.block, err = t.budget.scratch().Get(t.handles[p.blocks])
		}
	case p.blocks == len(t.handles):
		p.block = t.tail
	default:
		err = errcode.New(errcode.InternalError, "a spilled run is shorter than it was written")
	}
	p.blocks++
	return err
}
