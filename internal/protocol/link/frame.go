package link

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"io"
	"sync"
	"sync/atomic"
)

// An op says what a frame is.
type op byte

const (
	opResult op = iota
	opError
	opCancel
	opControl
	opQuery
	opHead
	opPages
	opStage
	opCommit
	opDiscard
	opRelease
	opSweep
	opSealed
	opSaveSealed
	opClaim
	opWork
	opPutPartitions
	opGetPartitions
	opRoom
	opCompact
	opHeads
)

const (
	headerSize = 13
	// maxPayload leaves room for a schedule beside the largest token.
	maxPayload = MaxMessage + 1<<20
	// maxCommit bounds a commit, whose list of dead pages cannot be split. Only a host takes a frame
	// this large, and only from its own enclave.
	maxCommit  = 1<<31 - 1
	bufferSize = 64 << 10
	// trustedLength is how much memory a frame gets on the word of its header alone.
	trustedLength = 1 << 20
)

type frame struct {
	id      uint64
	op      op
	payload []byte
}

// readFrame returns ErrBusy, and the frame without its payload, for a request that the intake turns away.
func readFrame(r *bufio.Reader, limit uint32, in *intake) (frame, error) {
	header, err := r.Peek(headerSize)
	if err != nil {
		return frame{}, err
	}
	length := binary.BigEndian.Uint32(header)
	if length > limit {
		return frame{}, ErrTooLarge
	}
	f := frame{id: binary.BigEndian.Uint64(header[4:]), op: op(header[12])}
	if _, err := r.Discard(headerSize); err != nil {
		return frame{}, err
	}
	if f.op > opCancel && !in.await(length) {
		_, err := r.Discard(int(length))
		return f, cmp.Or(err, ErrBusy)
	}
	f.payload = make([]byte, min(length, trustedLength))
	if _, err := io.ReadFull(r, f.payload); err != nil || length <= trustedLength {
		return f, err
	}
	whole := make([]byte, length)
	_, err = io.ReadFull(r, whole[copy(whole, f.payload):])
	f.payload = whole
	return f, err
}

// A frameWriter writes frames from the goroutines that send them. Frames sent at the same moment
// share a system call: each sender leaves the flush to the next one in line.
type frameWriter struct {
	waiting atomic.Int32
	mu      sync.Mutex
	buffer  *bufio.Writer
}

// write sends a frame whose payload is the parts joined.
func (w *frameWriter) write(id uint64, o op, parts ...[]byte) error {
	w.waiting.Add(1)
	w.mu.Lock()
	defer w.mu.Unlock()
	header := binary.BigEndian.AppendUint32(w.buffer.AvailableBuffer(), uint32(totalLength(parts)))
	_, err := w.buffer.Write(append(binary.BigEndian.AppendUint64(header, id), byte(o)))
	for i := 0; i < len(parts) && err == nil; i++ {
		_, err = w.buffer.Write(parts[i])
	}
	if w.waiting.Add(-1) > 0 || err != nil {
		return err
	}
	return w.buffer.Flush()
}

func totalLength(parts [][]byte) int {
	n := 0
	for _, part := range parts {
		n += len(part)
	}
	return n
}
