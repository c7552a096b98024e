package spill

import "bytes"

// sliceOverhead is the cost of keeping a slice: its header, and room for its list to double.
const sliceOverhead = 56

// A Buffer keeps payloads in order, to be read any number of times once it is filled.
type Buffer struct {
	stage   string
	account Account
	held    [][]byte
	tape    *tape // the payloads that came after the budget was used up
}

// NewBuffer returns an empty buffer. Its errors name the stage.
func NewBuffer(budget *Budget, stage string) *Buffer {
	return &Buffer{stage: stage, account: budget.Account()}
}

// Add appends a copy of the payload.
func (b *Buffer) Add(payload []byte) error {
	if b.tape == nil && b.account.Full() {
		if !b.account.budget.CanSpill() {
			return Refusal(b.stage)
		}
		b.tape = &tape{budget: b.account.budget}
	}
	if b.tape != nil {
		return b.tape.append(Record{Payload: payload})
	}
	b.held = append(b.held, bytes.Clone(payload))
	b.account.Add(len(payload) + sliceOverhead)
	return nil
}

// Read starts at the first payload.
func (b *Buffer) Read() Reader { return &bufferReader{held: b.held, rest: player{tape: b.tape}} }

// Close gives the memory back.
func (b *Buffer) Close() {
	b.held, b.tape = nil, nil
	b.account.Release()
}

type bufferReader struct {
	held [][]byte
	rest player
}

func (r *bufferReader) Next() (Record, bool, error) {
	if len(r.held) > 0 {
		payload := r.held[0]
		r.held = r.held[1:]
		return Record{Payload: payload}, true, nil
	}
	if r.rest.tape == nil {
		return Record{}, false, nil
	}
	return r.rest.Next()
}
