package link

import "encoding/binary"

// maxNodes bounds the nodes of a shape or schedule, and the edges into one node.
const maxNodes = 1 << 16

func appendNumber(b []byte, n int) []byte { return binary.AppendUvarint(b, uint64(n)) }

func appendBytes(b, data []byte) []byte { return append(appendNumber(b, len(data)), data...) }

func appendList[T any](b []byte, items []T, appendItem func([]byte, T) []byte) []byte {
	b = appendNumber(b, len(items))
	for _, item := range items {
		b = appendItem(b, item)
	}
	return b
}

func appendAddress(b []byte, a Address) []byte { return append(b, a[:]...) }

func appendAttempt(b []byte, a Attempt) []byte {
	return binary.AppendUvarint(append(b, a.Boot[:]...), a.Commit)
}

func appendNode(b []byte, n Node) []byte {
	return appendList(append(b, n.Kind), n.Inputs, appendNumber)
}

func appendCall(b []byte, c Call) []byte {
	return appendNode(appendNumber(b, c.Node), Node{Kind: c.Kind, Inputs: c.Parents})
}

// pageParts encodes a list of pages after prefix, as parts of a frame that share the pages' memory.
func pageParts(prefix []byte, pages []Page) [][]byte {
	parts := append(make([][]byte, 0, 1+2*len(pages)), appendNumber(prefix, len(pages)))
	for _, p := range pages {
		parts = append(parts, appendNumber(appendAddress(nil, p.Address), len(p.Data)), p.Data)
	}
	return parts
}

func commitParts(c Commit) [][]byte {
	prefix := appendList(appendAddress(binary.AppendUvarint(appendAttempt(nil, c.Attempt), c.LogStart), c.Previous), c.Dead, appendAddress)
	return append(pageParts(prefix, c.Pages), c.Head)
}

// A decoder reads a payload. After a fault it yields zeros, and finish reports the fault.
type decoder struct {
	rest []byte
	bad  bool
}

func (d *decoder) fail() { d.rest, d.bad = nil, true }

func (d *decoder) finish() error {
	if d.bad || len(d.rest) > 0 {
		return ErrMalformed
	}
	return nil
}

func (d *decoder) take(n int) []byte {
	if n > len(d.rest) {
		d.fail()
		return nil
	}
	taken := d.rest[:n:n]
	d.rest = d.rest[n:]
	return taken
}

// remainder takes all that is left.
func (d *decoder) remainder() []byte { return d.take(len(d.rest)) }

func (d *decoder) uint64() uint64 {
	n, size := binary.Uvarint(d.rest)
	if size <= 0 {
		d.fail()
		return 0
	}
	d.rest = d.rest[size:]
	return n
}

func (d *decoder) number(limit int) int {
	n := d.uint64()
	if n > uint64(limit) {
		d.fail()
		return 0
	}
	return int(n)
}

func (d *decoder) position() int { return d.number(maxNodes) }

func (d *decoder) address() (a Address) {
	copy(a[:], d.take(len(a)))
	return a
}

func (d *decoder) addresses() []Address { return list(d, len(d.rest)/len(Address{}), d.address) }

func (d *decoder) attempt() (a Attempt) {
	copy(a.Boot[:], d.take(len(a.Boot)))
	a.Commit = d.uint64()
	return a
}

func (d *decoder) pages() []Page {
	return list(d, len(d.rest)/len(Address{}), func() Page {
		return Page{Address: d.address(), Data: d.take(d.number(MaxPage))}
	})
}

func (d *decoder) node() Node {
	var kind [1]byte
	copy(kind[:], d.take(1))
	return Node{Kind: kind[0], Inputs: list(d, maxNodes, d.position)}
}

func (d *decoder) call() Call {
	position, n := d.position(), d.node()
	return Call{Node: position, Kind: n.Kind, Parents: n.Inputs}
}

// list reads up to limit items. Each takes at least a byte, which bounds what a false count costs.
func list[T any](d *decoder, limit int, item func() T) []T {
	n := d.number(min(limit, len(d.rest)))
	if n == 0 {
		return nil
	}
	items := make([]T, n)
	for i := range items {
		items[i] = item()
	}
	return items
}
