package vector

import (
	"crypto/aes"
	"crypto/rand"
	"errors"
	"slices"
	"sync"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/value"
)

// maxPartitions bounds the partitions into which each span of an exchange is split.
const maxPartitions = 32

// An exchange joins two sides that are both too large for one process. It takes three scans:
//
//  1. each span of the foreign side leaves its rows, in partitions by the hash of their keys;
//  2. each span of the input leaves its distinct keys, in the same partitions;
//  3. for each partition, a part matches the two, and leaves for each span the rows that have its keys.
//
// A span of the input then probes just those rows. Its own rows never move, so they keep their order,
// and the stages after the join run on it as they would after a small table. Only handles come here.
type exchange struct {
	*join
	source flow // of the foreign documents
	// shares holds, for each span of the input, the handles of its foreign rows.
	shares []value.Value
	failed bool
}

// largeRows is the size from which a side of a join is not brought here.
func (r *runner) largeRows() int { return 4 * r.pool.MinRows() }

// share builds and attaches a join with a worker pool, which scans the foreign side. A small table goes with
// the input's scan, and a large one is exchanged. If the pool can do neither, the input's rows come here.
func (j *join) share(r *runner, in, foreign flow, after *frame.Needs) (flow, error) {
	j.foreignNeeds = j.foreignNeeds.Clone().Merge(j.On.foreign.needs) // whoever gets the table lists its keys again
	exchangeable, err := j.isExchangeable(r, in, foreign)
	if err != nil {
		return flow{}, err
	}
	var t *frame.Table
	if exchangeable {
		if t, err = j.fetchSmall(r, foreign, maxShared-sharedBytes(in.route)); t == nil && err == nil {
			return j.attachExchange(r, in, foreign, after), nil
		}
	}
	if err == nil {
		err = j.buildHere(r, foreign, t)
	}
	if err == nil && sharedBytes(in.route)+j.foreign.Size > maxShared {
		in, err = r.pull(in, j.needs(after))
	}
	return j.attach(in, after), err
}

// isExchangeable reports whether both sides are for the pool. It lists their leaves, so it starts with
// what is cheaper and more often says no.
func (j *join) isExchangeable(r *runner, in, foreign flow) (bool, error) {
	if j.On.foreignPath == nil { // without a key, every span would need every row
		return false, nil
	}
	for _, each := range []flow{foreign, in} {
		if scan, err := r.survey(each, 0); scan == nil {
			return false, err
		}
	}
	return true, nil
}

// fetchSmall returns the foreign rows, or nil if they are many or take more than so many bytes.
func (j *join) fetchSmall(r *runner, foreign flow, bytes int) (*frame.Table, error) {
	if len(foreign.steps) == 0 && foreign.inputRows() > r.largeRows() {
		return nil, nil
	}
	t, err := r.fetch(foreign, 0, j.foreignNeeds, r.largeRows())
	switch {
	case errors.Is(err, errEnough):
		return nil, nil
	case err == nil && t != nil && t.Size > bytes:
		r.release(t.Size)
		return nil, nil
	}
	return t, err
}

// buildHere builds the join in this process, from the rows that the pool has fetched or can fetch.
func (j *join) buildHere(r *runner, foreign flow, fetched *frame.Table) (err error) {
	if fetched == nil {
		if fetched, err = r.fetch(foreign, 0, j.foreignNeeds, anyRows); err != nil {
			return err
		}
	}
	if fetched != nil {
		defer r.release(fetched.Size)
		foreign = flow{table: fetched}
	}
	return j.build(r, foreign)
}

// attachExchange does no work yet: the pool exchanges when the flow is scattered, and the join is
// built here only if the flow is read here.
func (j *join) attachExchange(r *runner, in, foreign flow, after *frame.Needs) flow {
	out := j.probing(in)
	out.prepare = append(slices.Clip(in.prepare), sync.OnceValue(func() error { return j.buildHere(r, foreign, nil) }))
	return in.via(turn{kind: probesShare, stage: j.Lookup, needs: after, exchange: &exchange{join: j, source: foreign}}, out)
}

// ready runs the exchange, once. The input is the rows that the route gives on the scan's leaves.
func (e *exchange) ready(r *runner, input Scan, route []turn) (ok bool, err error) {
	if e.shares == nil && !e.failed {
		e.shares, err = e.deal(r, input, route)
		e.failed = e.shares == nil
	}
	return !e.failed, err
}

// deal runs the three scans of the exchange. It returns nil if the pool did not finish.
func (e *exchange) deal(r *runner, input Scan, route []turn) ([]value.Value, error) {
	partitions := min(max(e.source.inputRows()/r.pool.MinRows(), 2), maxPartitions)
	// The sizes of partitions are public, so which keys share a partition must not be.
	secret := make([]byte, aes.BlockSize)
	rand.Read(secret)
	task := func(job exchangeJob) []value.Field {
		return []value.Field{
			value.F("exchange", value.Int32(int32(job))), value.F("stage", r.placeOf(e.Lookup)), value.F("needs", e.foreignNeeds.Export()),
			value.F("partitions", value.Int32(int32(partitions))), value.F("secret", value.Binary(0, secret)),
		}
	}
	rows, err := r.scatter(e.source, 0, task(splitsRows)...)
	if rows == nil {
		return nil, err
	}
	keys, err := r.send(input, route, task(splitsKeys)...)
	if keys == nil {
		return nil, err
	}
	matching := Scan{Inputs: make([]value.Doc, partitions)}
	keysOf := transpose(keys)
	for p, rowsOf := range transpose(rows) {
		matching.Inputs[p] = value.NewDoc(value.F("rows", rowsOf), value.F("keys", keysOf[p]))
	}
	matches, err := r.send(matching, nil, task(matchesKeys)...)
	if matches == nil {
		return nil, err
	}
	return transpose(matches), nil
}

// transpose turns the handles that each part has left, one for each reader, into an array for each reader.
func transpose(results []value.Doc) []value.Value {
	lists := make([]value.ArrayBuilder, results[0].Get("handles").Array().Len())
	for _, result := range results {
		for i, handle := range result.Get("handles").Array().All() {
			lists[i].Add(handle)
		}
	}
	return mapEach(lists, func(list value.ArrayBuilder) value.Value { return list.Array().Value() })
}
