package index

import (
	"cmp"
	"math"
	"slices"

	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/internal/language/text"
	"example.com/qshield/mongoquery/value"
)

// firstPostings is how many keys a ranked search of one term reads before it yields a hit.
const firstPostings = 128

// A textSearch finds the documents that have any term of a query, in record order unless it is ranked.
type textSearch struct {
	index  *textIndex
	query  *text.Query
	before []value.Value // of the fields before the text
	ranked bool          // the best score comes first
	scored bool          // hits carry their scores
	// masked says that the index covers hidden fields. It then only proposes documents, and each is
	// scored anew from what the user sees of it.
	masked bool
	need   func(bytes int) error
}

// Index returns a nameless stand-in for a masked index, whose name may tell of hidden fields.
func (s *textSearch) Index() *Index {
	if s.masked {
		return &Index{Name: "$text", Pattern: value.NewDoc(value.F(text.TermField, value.String("text")))}
	}
	return s.index.Index
}

func (s *textSearch) Explain() value.Doc {
	ix := s.Index()
	scan := value.NewDoc(value.F("stage", value.String("IXSCAN")), value.F("keyPattern", ix.Pattern.Value()), value.F("indexName", value.String(ix.Name)))
	return value.NewDoc(
		value.F("stage", value.String("TEXT_MATCH")), value.F("indexName", value.String(ix.Name)),
		value.F("parsedTextQuery", s.query.Explain().Value()),
		value.F("inputStage", value.NewDoc(value.F("stage", value.String("FETCH")), value.F("inputStage", scan.Value())).Value()),
	)
}

func (s *textSearch) Open(r Reader) (Hits, error) {
	var found []posting
	next, complete := 0, false
	return func() (Hit, error) {
		for {
			if next == len(found) && !complete {
				var err error
				if found, complete, err = s.postings(r, max(firstPostings, 16*next)); err != nil {
					return Hit{}, err
				}
			}
			if next == len(found) {
				return Hit{}, nil
			}
			if s.masked && next%firstPostings == 0 {
				if err := expect(r, found[next:min(len(found), next+firstPostings)]); err != nil {
					return Hit{}, err
				}
			}
			next++
			if hit, err := s.hit(r, found[next-1]); hit.ID != 0 || err != nil {
				return hit, err
			}
		}
	}, nil
}

// postings returns the records in the order of the search. The index lists one term's by score
// already, so a ranked search of one term stops after the first few.
func (s *textSearch) postings(r Reader, few int) (found []posting, complete bool, err error) {
	terms := s.query.Terms
	if s.ranked && len(terms) == 1 {
		found, err = s.ofTerm(r, terms[0], few)
		return found, len(found) < few, cmp.Or(err, s.need(postingBytes*len(found)))
	}
	positions := map[uint64]int{} // in found
	for _, term := range terms {
		more, err := s.ofTerm(r, term, math.MaxInt)
		if err = cmp.Or(err, r.Interrupted(), s.need(postingBytes*(len(found)+len(more)))); err != nil {
			return nil, false, err
		}
		if len(terms) == 1 {
			found, more = more, nil
		}
		for _, p := range more {
			if at, seen := positions[p.id]; seen {
				found[at].score += p.score
			} else {
				positions[p.id], found = len(found), append(found, p)
			}
		}
	}
	if s.ranked {
		slices.SortFunc(found, bestFirst)
	} else {
		slices.SortFunc(found, func(a, b posting) int { return cmp.Compare(a.id, b.id) })
	}
	return found, true, nil
}

// ofTerm reads up to limit keys of a term.
func (s *textSearch) ofTerm(r Reader, term string, limit int) (found []posting, err error) {
	start := s.index.appendTerm(nil, s.before, term)
	err = r.Keys(s.index.Index, Prefixed(start), func(key []byte, id uint64) (bool, error) {
		found = append(found, posting{id, scoreAt(key[len(start):])})
		return len(found) < limit, nil
	})
	return found, err
}

// hit returns the zero Hit for a record that matches only through what is hidden.
func (s *textSearch) hit(r Reader, p posting) (hit Hit, err error) {
	if s.masked {
		if hit.Doc, err = r.Document(p.id); hit.Doc == nil {
			return Hit{}, cmp.Or(err, r.Interrupted())
		}
		if p.score, err = s.query.Score(hit.Doc); p.score == 0 || err != nil {
			return Hit{}, cmp.Or(err, r.Interrupted())
		}
	}
	if hit.ID = p.id; s.scored {
		hit.Meta = value.NewDoc(meta.TextScore.Is(value.Double(p.score)))
	}
	return hit, nil
}
