package tree_test

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/mongoquery/errcode"
)

const keySpace = 4000

// compare holds a version against its model: as a whole, by key and by range.
func (d *disk) compare(random *rand.Rand, v version) {
	d.Helper()
	v.root = tree.ReadRoot(new(pack.NewReader(v.root.Append(nil))))
	t := d.open(v)
	d.must(t.Check())
	all, err := drain(t.Range(nil, nil, false))
	if d.must(err); !same(all, v.model) || t.Count != uint64(len(v.model)) || t.Empty() != (len(v.model) == 0) {
		d.Fatalf("the tree yields %d entries and counts %d, but should hold %d", len(all), t.Count, len(v.model))
	}
	for range 8 {
		n := random.IntN(keySpace)
		lo, hi := d.keyOf(n), d.keyOf(n+random.IntN(400))
		from, present := slices.BinarySearchFunc(v.model, lo, byKey)
		to, _ := slices.BinarySearchFunc(v.model, hi, byKey)
		e, found, err := t.Get(lo)
		if d.must(err); found != present || found && !bytes.Equal(e.Value, v.model[from].Value) {
			d.Fatalf("key %d: found is %v and should be %v, or the value differs", n, found, present)
		}
		want, reverse, skip := slices.Clone(v.model[from:to]), random.IntN(2) == 0, max(0, random.IntN(200)-100)
		if reverse {
			slices.Reverse(want)
		}
		cursor := t.Range(lo, hi, reverse)
		skipped, err := cursor.Skip(int64(skip), nil)
		d.must(err)
		got, err := drain(cursor)
		if d.must(err); skipped != int64(min(skip, len(want))) || !same(got, want[skipped:]) {
			d.Fatalf("from key %d, reverse %v: skipped %d of %d and got %d, in a range of %d", n, reverse, skipped, skip, len(got), len(want))
		}
	}
}

func TestEditsFollowTheModel(t *testing.T) {
	eachLayout(t, func(d *disk, random *rand.Rand) {
		versions, tallest := []version{d.fill(random, keySpace)}, 0
		for round := range 40 {
			// A round edits a few keys or most, in a narrow range or a wide one. One round empties the tree.
			start, width := random.IntN(keySpace), []int{3, 200, keySpace}[random.IntN(3)]
			edited, deleted := []float64{0.01, 0.9}[random.IntN(2)], []float64{0, 0.5, 1}[random.IntN(3)]
			if round == 25 {
				start, width, edited, deleted = 0, keySpace, 1, 1
			}
			var edits []tree.Entry
			for n := start; n < min(start+width, keySpace); n++ {
				switch {
				case random.Float64() >= edited:
				case random.Float64() < deleted:
					edits = append(edits, tree.Entry{Key: d.keyOf(n), Deleted: true})
				default:
					edits = append(edits, d.entry(random, n))
				}
			}
			v := d.apply(versions[round], edits)
			versions, tallest = append(versions, v), max(tallest, v.root.Height)
			d.compare(random, v)

			addresses, err := d.open(v).Addresses(nil)
			if d.must(err); len(addresses) != len(d.live) || slices.ContainsFunc(addresses, func(a link.Address) bool { return !d.live[a] }) {
				d.Fatalf("round %d: the tree has %d pieces, but %d were written and not retired", round, len(addresses), len(d.live))
			}
		}
		for _, old := range []version{versions[0], versions[20]} {
			d.compare(random, old)
		}
		if tallest < map[tree.Layout]int{tree.Rows: 2, tree.Columns: 1}[d.layout] {
			d.Errorf("the tree grew only %d high", tallest)
		}
	})
}

func TestOneEditRewritesOnePath(t *testing.T) {
	eachLayout(t, func(d *disk, random *rand.Rand) {
		v := d.fill(random, 2*keySpace)
		total := d.written
		// At each height the node may split in two.
		if d.apply(v, []tree.Entry{d.entry(random, keySpace+1)}); d.written-total > 2*(v.root.Height+1) || total < 4*(v.root.Height+1) {
			d.Errorf("one edit wrote %d pages of %d, in a tree %d high", d.written-total, total, v.root.Height)
		}
	})
}

// Whichever piece is damaged, and however, a read gives the right answer or fails, and Check fails.
func TestDamageToAnyPieceIsFound(t *testing.T) {
	eachLayout(t, func(d *disk, random *rand.Rand) {
		size := map[tree.Layout]int{tree.Rows: 300, tree.Columns: 2400}[d.layout]
		old := d.fill(random, size)
		oldRoot := d.pieces[old.root.Ref.Addresses(nil)[0]]
		v := d.apply(old, []tree.Entry{d.entry(random, 0)})
		if v.root.Height == 0 {
			d.Fatal("the tree is a single leaf")
		}
		for address := range maps.Keys(d.live) {
			sound := d.pieces[address]
			flipped := bytes.Clone(sound)
			flipped[random.IntN(len(flipped))] ^= 1
			for how, damaged := range map[string][]byte{"changed": flipped, "cut short": sound[:len(sound)-1], "missing": nil, "an older page": oldRoot} {
				d.pieces[address] = damaged
				got, err := drain(d.open(v).Range(nil, nil, false))
				if checked := d.open(v).Check(); errcode.Of(checked) != errcode.ChecksumMismatch || err == nil || !same(got, v.model[:len(got)]) {
					d.Fatalf("with a piece %s, Check says %v, and a scan ends with %v after %d entries", how, checked, err, len(got))
				}
				for _, want := range []tree.Entry{v.model[0], v.model[min(len(got), len(v.model)-1)]} {
					if e, found, err := d.open(v).Get(want.Key); err == nil && (!found || !bytes.Equal(e.Value, want.Value)) {
						d.Fatalf("with a piece %s, Get gives a wrong answer", how)
					}
				}
			}
			d.pieces[address] = sound
		}
		d.compare(random, v)
	})
}
