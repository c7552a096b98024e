package index

import (
	"cmp"
	"math"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/embedding"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/value"
)

// The first pass over the codes keeps firstCandidates beyond twice the limit. Each further pass keeps
// more, up to maxCandidates.
const (
	firstCandidates = 256
	maxCandidates   = 1 << 18
	// fetchAtOnce is how many documents are scored between two looks at whether the search can stop.
	fetchAtOnce = 16
)

// A vectorSearch finds the nearest vectors exactly. A pass over the index bounds each document's score
// from above. Documents are then scored from their own vectors, the highest bound first, until no
// bound beats the scores in hand. Only what the user sees is scored, so the codes decide how much is
// read, and never the answer.
type vectorSearch struct {
	*match.VectorSearch
	index  *Index // nil if the search finds nothing
	field  *embedding.Field
	column string // of the field's codes
	scored bool   // hits carry their scores
	need   func(bytes int) error
}

// Index returns a stand-in, which tells nothing of whether the index exists.
func (s *vectorSearch) Index() *Index {
	return &Index{Name: "$vectorSearch", Pattern: value.NewDoc(value.F(s.Path, value.String(vectorKind)))}
}

func (s *vectorSearch) Explain() value.Doc {
	return value.NewDoc(
		value.F("stage", value.String("VECTOR_SEARCH")), value.F("indexName", value.String(s.VectorSearch.Index)),
		value.F("path", value.String(s.Path)), value.F("limit", value.Int(int64(s.Limit))), value.F("exact", value.Bool(true)),
	)
}

func (s *vectorSearch) Open(r Reader) (Hits, error) {
	best, err := s.nearest(r)
	return func() (hit Hit, _ error) {
		if len(best) == 0 {
			return Hit{}, nil
		}
		if hit.ID = best[0].id; s.scored {
			hit.Meta = value.NewDoc(meta.VectorSearchScore.Is(value.Double(best[0].score)))
		}
		best = best[1:]
		return hit, nil
	}, err
}

// keepBest sorts postings and cuts them down to n.
func keepBest(postings []posting, n int) []posting {
	slices.SortFunc(postings, bestFirst)
	return postings[:min(n, len(postings))]
}

func (s *vectorSearch) nearest(r Reader) (best []posting, err error) {
	if s.index == nil {
		return nil, nil
	}
	pass := codePass{
		probe: embedding.NewProbe(s.Vector, s.field.Similarity), column: []string{s.column},
		keep: min(firstCandidates+2*s.Limit, maxCandidates), after: posting{score: math.Inf(1)},
	}
	for {
		if err := s.need(postingBytes * (pass.keep*runtime.GOMAXPROCS(0) + len(best))); err != nil {
			return nil, err
		}
		candidates, err := pass.run(r, s.index)
		if err != nil {
			return nil, err
		}
		for some := range slices.Chunk(candidates, max(fetchAtOnce, min(s.Limit, maxCandidates)/2)) {
			if len(best) == s.Limit && some[0].score < best[len(best)-1].score {
				return best, nil
			}
			if best, err = s.score(r, some, best); err != nil {
				return nil, err
			}
			best = keepBest(best, s.Limit)
		}
		if len(candidates) < pass.keep {
			return best, nil
		}
		// Most likely the filter or the grant rejects many, so it pays to apply them to all at once.
		if pass.eligible == nil {
			if pass.eligible, err = r.Matching(s.Among); err != nil {
				return nil, err
			}
		}
		pass.after, pass.keep = candidates[len(candidates)-1], min(8*pass.keep, maxCandidates)
	}
}

// score appends the true score of each candidate that the user sees and that passes the filter.
func (s *vectorSearch) score(r Reader, candidates, scored []posting) ([]posting, error) {
	if err := expect(r, candidates); err != nil {
		return nil, err
	}
	var vector embedding.Vector
	for _, c := range candidates {
		doc, err := r.Document(c.id)
		if err = cmp.Or(err, r.Interrupted()); err != nil {
			return nil, err
		}
		ok, err := s.Among.Matches(doc, nil)
		if err != nil {
			return nil, err
		}
		if ok {
			vector, ok = s.field.In(doc, vector)
		}
		if ok {
			scored = append(scored, posting{c.id, s.field.Similarity.Score(s.Vector, vector)})
		}
	}
	return scored, nil
}

// A codePass reads every code of a field, and finds the records with the highest bounds.
type codePass struct {
	probe  *embedding.Probe
	column []string
	keep   int
	// after is the last candidate of the previous pass, and eligible, if not nil, tests a record.
	after    posting
	eligible func(id uint64) bool
}

// run shares the leaves among all cores.
func (p *codePass) run(r Reader, ix *Index) ([]posting, error) {
	var leaves []column.Leaf
	for all := r.Leaves(ix); ; {
		leaf, err := all.Next()
		if err != nil {
			return nil, err
		}
		if leaf == nil {
			break
		}
		leaves = append(leaves, leaf)
	}
	var taken atomic.Int64
	next := func() column.Leaf {
		if i := int(taken.Add(1)) - 1; i < len(leaves) {
			return leaves[i]
		}
		return nil
	}
	workers := min(len(leaves), runtime.GOMAXPROCS(0))
	found, errs := make([][]posting, workers), make([]error, workers)
	var wg sync.WaitGroup
	for w := range workers {
		wg.Go(func() { found[w], errs[w] = p.read(r, next) })
	}
	wg.Wait()
	return keepBest(slices.Concat(found...), p.keep), cmp.Or(errs...)
}

func (p *codePass) read(r Reader, next func() column.Leaf) (found []posting, _ error) {
	var arena series.Arena
	worst := math.Inf(-1) // of those that are sure to be kept
	for leaf := next(); leaf != nil; leaf = next() {
		batch, err := leaf.Open()
		if err = cmp.Or(err, r.Interrupted()); err != nil {
			return nil, err
		}
		arena.Reset()
		codes, err := batch.Field(p.column, nil, &arena)
		if err != nil {
			return nil, err
		}
		for row := range batch.Len() {
			id, v := batch.ID(row), codes.At(row)
			if v.IsMissing() || p.eligible != nil && !p.eligible(id) {
				continue
			}
			_, code := v.Binary()
			if bound, ok := p.probe.Bound(code); ok && bound >= worst && bestFirst(p.after, posting{id, bound}) < 0 {
				found = append(found, posting{id, bound})
			}
		}
		if len(found) >= 2*p.keep {
			found = keepBest(found, p.keep)
			worst = found[p.keep-1].score
		}
	}
	return found, nil
}
