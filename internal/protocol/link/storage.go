package link

import (
	"context"
	"encoding/binary"
	"slices"
)

const (
	// pagesPerRead is how many pages fit one answer, whatever their sizes.
	pagesPerRead = MaxMessage / MaxPage
	// bytesPerWrite bounds the pages in one request. It leaves room for a commit's other parts.
	bytesPerWrite = 16 << 20
	// addressesPerDiscard is how many addresses fit one request.
	addressesPerDiscard = MaxMessage / len(Address{})
)

// remoteStorage is the host's Storage as the enclave sees it. It splits what one frame cannot hold.
type remoteStorage struct{ conn *conn }

func (s remoteStorage) Head(ctx context.Context) ([]byte, error) { return s.fetch(ctx, opHead) }

func (s remoteStorage) Heads(ctx context.Context, from uint64) ([][]byte, error) {
	answer, err := s.conn.call(ctx, opHeads, binary.AppendUvarint(nil, from))
	if err != nil {
		return nil, err
	}
	d := &decoder{rest: answer}
	heads := list(d, MaxHeads, func() []byte { return d.take(d.number(MaxMessage)) })
	return heads, d.finish()
}

func (s remoteStorage) Sealed(ctx context.Context) ([]byte, error) { return s.fetch(ctx, opSealed) }

func (s remoteStorage) SaveSealed(ctx context.Context, sealed []byte) error {
	return s.do(ctx, opSaveSealed, sealed)
}

func (s remoteStorage) Pages(ctx context.Context, addresses []Address) ([][]byte, error) {
	return s.read(ctx, opPages, addresses)
}

func (s remoteStorage) read(ctx context.Context, o op, addresses []Address) ([][]byte, error) {
	pages := make([][]byte, 0, len(addresses))
	for chunk := range slices.Chunk(addresses, pagesPerRead) {
		answer, err := s.conn.call(ctx, o, appendList(nil, chunk, appendAddress))
		if err != nil {
			return nil, err
		}
		d := &decoder{rest: answer}
		for range chunk {
			pages = append(pages, nilIfEmpty(d.take(d.number(MaxPage))))
		}
		if err := d.finish(); err != nil {
			return nil, err
		}
	}
	return pages, nil
}

func (s remoteStorage) Stage(ctx context.Context, attempt Attempt, pages []Page) error {
	last, err := s.stageExcess(ctx, attempt, pages)
	if err != nil {
		return err
	}
	return s.do(ctx, opStage, pageParts(appendAttempt(nil, attempt), last)...)
}

func (s remoteStorage) Commit(ctx context.Context, c Commit) error {
	var err error
	if c.Pages, err = s.stageExcess(ctx, c.Attempt, c.Pages); err != nil {
		return err
	}
	return s.do(ctx, opCommit, commitParts(c)...)
}

// stageExcess stages leading pages until the rest fit one request, and returns the rest.
func (s remoteStorage) stageExcess(ctx context.Context, attempt Attempt, pages []Page) ([]Page, error) {
	start, size := 0, 0
	for i, p := range pages {
		if len(p.Data) > MaxPage {
			return nil, ErrTooLarge
		}
		if size >= bytesPerWrite {
			if err := s.do(ctx, opStage, pageParts(appendAttempt(nil, attempt), pages[start:i])...); err != nil {
				return nil, err
			}
			start, size = i, 0
		}
		size += len(p.Address) + len(p.Data)
	}
	return pages[start:], nil
}

func (s remoteStorage) Discard(ctx context.Context, addresses []Address) error {
	for chunk := range slices.Chunk(addresses, addressesPerDiscard) {
		if err := s.do(ctx, opDiscard, appendList(nil, chunk, appendAddress)); err != nil {
			return err
		}
	}
	return nil
}

func (s remoteStorage) Release(ctx context.Context, oldest uint64) error {
	return s.do(ctx, opRelease, binary.AppendUvarint(nil, oldest))
}

func (s remoteStorage) Sweep(ctx context.Context, lineage []Attempt) error {
	return s.do(ctx, opSweep, appendList(nil, lineage, appendAttempt))
}

func (s remoteStorage) do(ctx context.Context, o op, parts ...[]byte) error {
	_, err := s.conn.call(ctx, o, parts...)
	return err
}

func (s remoteStorage) fetch(ctx context.Context, o op) ([]byte, error) {
	answer, err := s.conn.call(ctx, o)
	return nilIfEmpty(answer), err
}

func nilIfEmpty(b []byte) []byte {
	if len(b) == 0 {
		return nil
	}
	return b
}

// A storageServer answers a remoteStorage.
type storageServer struct{ storage Storage }

func (s storageServer) handle(ctx context.Context, o op, payload []byte) ([]byte, error) {
	d := &decoder{rest: payload}
	var run func() error
	switch o {
	case opHead:
		return s.storage.Head(ctx)
	case opHeads:
		from := d.uint64()
		if err := d.finish(); err != nil {
			return nil, err
		}
		heads, err := s.storage.Heads(ctx, from)
		return appendList(nil, heads, appendBytes), err
	case opSealed:
		return s.storage.Sealed(ctx)
	case opSaveSealed:
		return nil, s.storage.SaveSealed(ctx, payload)
	case opClaim, opWork:
		return s.relay(ctx, o, d)
	case opRoom, opCompact:
		return s.space(ctx, o)
	case opPages:
		return answerRead(ctx, d, s.storage.Pages)
	case opPutPartitions, opGetPartitions:
		return s.partitions(ctx, o, d)
	case opStage:
		attempt, pages := d.attempt(), d.pages()
		run = func() error { return s.storage.Stage(ctx, attempt, pages) }
	case opCommit:
		c := Commit{Attempt: d.attempt(), LogStart: d.uint64(), Previous: d.address(), Dead: d.addresses(), Pages: d.pages(), Head: d.remainder()}
		run = func() error { return s.storage.Commit(ctx, c) }
	case opDiscard:
		addresses := d.addresses()
		run = func() error { return s.storage.Discard(ctx, addresses) }
	case opRelease:
		oldest := d.uint64()
		run = func() error { return s.storage.Release(ctx, oldest) }
	case opSweep:
		lineage := list(d, len(payload)/len(Attempt{}.Boot), d.attempt)
		run = func() error { return s.storage.Sweep(ctx, lineage) }
	default:
		return nil, ErrMalformed
	}
	if err := d.finish(); err != nil {
		return nil, err
	}
	return nil, run()
}

func answerRead(ctx context.Context, d *decoder, read func(context.Context, []Address) ([][]byte, error)) ([]byte, error) {
	addresses := list(d, pagesPerRead, d.address)
	if err := d.finish(); err != nil {
		return nil, err
	}
	pages, err := read(ctx, addresses)
	if err != nil {
		return nil, err
	}
	answer := make([]byte, 0, totalLength(pages)+len(pages)*binary.MaxVarintLen32)
	for _, data := range pages {
		answer = appendBytes(answer, data)
	}
	return answer, nil
}
