package database

import (
	"bytes"
	"cmp"
	"fmt"
	"hash/maphash"

	"example.com/qshield/enclave/internal/database/guard"
	"example.com/qshield/enclave/internal/database/table"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const maxProblems = 100

var toCheck = right{"check", func(g *guard.Guard) bool { return g.Read && !g.Hides() && !g.LimitsPlans() }}

// A Report is the outcome of [Collection.Check].
type Report struct {
	Records int64
	Indexes []IndexReport
	// Problems name what is damaged, up to a hundred. The collection is sound if there are none.
	Problems []string
	// Noncompliant counts the documents that the validator would refuse. They are not damage.
	Noncompliant int64
}

// An IndexReport is the outcome for one index.
type IndexReport struct {
	Name  string
	Keys  int64
	Valid bool
}

// A tally is a sum of hashes of an index's rows, which is the same in any order. So an index is
// compared with its documents in one pass over each, and searched only if the sums differ.
type tally struct {
	seed maphash.Seed
	sum  uint64
}

func (t *tally) of(key []byte, id uint64) uint64 {
	return maphash.Comparable(t.seed, [2]uint64{maphash.Bytes(t.seed, key), id})
}

type checker struct {
	*handle
	report   Report
	problems int // with those that are not listed
	keys     mongoquery.IndexKeys
}

func (k *checker) problem(format string, args ...any) {
	if k.problems++; k.problems <= maxProblems {
		k.report.Problems = append(k.report.Problems, fmt.Sprintf(format, args...))
	}
}

// Check verifies every page of the collection, and compares its counters and each of its indexes
// with its documents. Damage is in the report; the error is for a check that could not run.
func (c *Collection) Check() (Report, error) {
	if err := c.require(toCheck); err != nil {
		return Report{}, err
	}
	k := &checker{handle: &c.handle}
	if err := cmp.Or(c.db.env.View.Check(c.table.Entry.Table), k.checkDocuments()); err != nil {
		k.problem("the documents cannot be read: %v", err)
		return k.report, cmp.Or(c.db.env.Interrupted(), outage(err))
	}
	for _, ix := range c.table.Indexes {
		before := k.problems
		keys, err := k.checkIndex(ix)
		if outage(err) != nil {
			return k.report, err
		}
		if err != nil {
			k.problem("index %s cannot be read: %v", ix.Name, err)
		}
		name := ix.Name
		if ix.IsSearch() {
			name = "$search:" + name // an ordinary index may have the same name
		}
		k.report.Indexes = append(k.report.Indexes, IndexReport{name, keys, k.problems == before})
	}
	return k.report, c.db.env.Interrupted()
}

// outage returns err if it says that the backend did not answer, which tells nothing of the data.
func outage(err error) error {
	if errcode.Of(err) == errcode.HostUnreachable {
		return err
	}
	return nil
}

func (k *checker) checkDocuments() error {
	totals, err := k.table.Counters()
	if err != nil {
		return err
	}
	rule, err := k.db.parseValidator(k.table.Entry.Options, k.Collator())
	if err != nil {
		return err
	}
	var size int64
	err = k.table.Each(func(id uint64, doc value.Doc) error {
		k.report.Records++
		size += int64(len(doc))
		switch {
		case value.Validate(doc) != nil:
			return fmt.Errorf("record %d is not valid BSON", id)
		case id > totals.LastRecord:
			k.problem("record %d is past the last record number, %d", id, totals.LastRecord)
		default:
			if ok, err := rule.passes(doc); !ok {
				k.report.Noncompliant++
				return err
			}
		}
		return nil
	})
	if err == nil && (k.report.Records != totals.Documents || size != totals.Bytes) {
		k.problem("the counters say %d documents of %d bytes, but there are %d of %d", totals.Documents, totals.Bytes, k.report.Records, size)
	}
	return err
}

func (k *checker) checkIndex(ix table.Index) (keys int64, err error) {
	if err := k.db.env.View.Check(ix.Table); err != nil {
		return 0, err
	}
	t := tally{seed: maphash.MakeSeed()}
	if err := k.eachDue(ix, func(key []byte, id uint64, _ value.Doc) error {
		if t.sum += t.of(key, id); k.keys.Multikey&^ix.Multikey != 0 {
			k.problem("index %s is not marked multikey for record %d", ix.Name, id)
		}
		return nil
	}); err != nil {
		return 0, err
	}
	var previous []byte
	err = ix.Each(mongoquery.KeyRange{}, func(key []byte, id uint64) (bool, error) {
		if ix.IsUnique() && bytes.Equal(key, previous) {
			k.problem("unique index %s repeats a key for record %d", ix.Name, id)
		}
		keys, t.sum, previous = keys+1, t.sum-t.of(key, id), append(previous[:0], key...)
		return true, nil
	})
	if err != nil || t.sum == 0 {
		return keys, err
	}
	return keys, cmp.Or(k.findMissing(ix), k.findExtra(ix))
}

// eachDue visits the keys that an index should have.
func (k *checker) eachDue(ix table.Index, visit func(key []byte, id uint64, doc value.Doc) error) error {
	return k.table.Each(func(id uint64, doc value.Doc) error {
		if err := ix.Keys(doc, &k.keys); err != nil {
			return err
		}
		for _, key := range k.keys.List {
			if err := visit(key, id, doc); err != nil {
				return err
			}
		}
		return nil
	})
}

func (k *checker) findMissing(ix table.Index) error {
	return k.eachDue(ix, func(key []byte, id uint64, doc value.Doc) error {
		ok, err := ix.Has(key, id, doc)
		if err == nil && !ok {
			k.problem("index %s lacks a key of the document with _id %v", ix.Name, doc.Get("_id"))
		}
		return err
	})
}

func (k *checker) findExtra(ix table.Index) error {
	return ix.Each(mongoquery.KeyRange{}, func(key []byte, id uint64) (bool, error) {
		doc, err := k.table.Get(id)
		switch {
		case err != nil:
		case doc == nil:
			k.problem("index %s has a key for record %d, which does not exist", ix.Name, id)
		case ix.Keys(doc, &k.keys) != nil || !k.keys.Contains(key):
			k.problem("index %s has a key that the document with _id %v lacks", ix.Name, doc.Get("_id"))
		}
		return true, err
	})
}
