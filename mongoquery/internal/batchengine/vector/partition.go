package vector

import (
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"hash"
	"hash/fnv"
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// A PartitionStore keeps the partitions that one part of a query leaves for others.
type PartitionStore interface {
	// Leave returns a handle for each partition.
	Leave(partitions [][]byte) (handles [][]byte, err error)
	// Collect returns exactly the partitions that the handles were given for, in whichever process.
	Collect(handles [][]byte) (partitions [][]byte, err error)
}

// An exchangeJob is what the parts of one scan of an [exchange] do.
type exchangeJob int32

const (
	splitsRows exchangeJob = iota
	splitsKeys
	matchesKeys
)

// exchangePart does a job, and returns the handles of its partitions.
func (r *runner) exchangePart(in flow, l *Lookup, part Part) (value.Doc, error) {
	j, err := newJoin(r, l, &frame.Needs{})
	if err != nil {
		return nil, err
	}
	j.foreignNeeds = frame.ImportNeeds(part.Task.Get("needs"))
	split, err := newSplitter(part.Task)
	if err != nil {
		return nil, err
	}
	var partitions [][]byte
	switch exchangeJob(part.Task.Get("exchange").Int32()) {
	case splitsRows:
		partitions, err = j.splitRows(r, in, split)
	case splitsKeys:
		partitions, err = j.splitKeys(r, in, split)
	case matchesKeys:
		partitions, err = j.matchKeys(r, part)
	}
	if err != nil {
		return nil, err
	}
	handles, err := part.Depot.Leave(partitions)
	list := mapEach(handles, func(handle []byte) value.Value { return value.Binary(0, handle) })
	return value.NewDoc(value.F("handles", value.NewArray(list...).Value())), err
}

// A splitter gives equal values the same partition, in every process that has its secret.
type splitter struct {
	partitions int
	digest     hash.Hash64
	cipher     cipher.Block
	key        []byte
	block      [aes.BlockSize]byte
}

func newSplitter(task value.Doc) (*splitter, error) {
	_, secret := task.Get("secret").Binary()
	block, err := aes.NewCipher(secret)
	return &splitter{partitions: int(task.Get("partitions").Int32()), digest: fnv.New64a(), cipher: block}, err
}

func (s *splitter) partition(v value.Value) int {
	s.key = value.AppendKey(s.key[:0], v, nil)
	s.digest.Reset()
	s.digest.Write(s.key)
	clear(s.block[:])
	s.digest.Sum(s.block[:0])
	s.cipher.Encrypt(s.block[:], s.block[:])
	return int(binary.LittleEndian.Uint32(s.block[:]) % uint32(s.partitions))
}

// splitRows puts each foreign row into the partition of each of its keys.
func (j *join) splitRows(r *runner, foreign flow, split *splitter) ([][]byte, error) {
	t, err := r.copyUpTo(foreign, anyRows, j.foreignNeeds)
	if err != nil {
		return nil, err
	}
	lists, offset := make([][]int32, split.partitions), 0
	err = r.each(flow{table: t}, func(w *worker, f *frame.Frame) error {
		k, err := j.On.foreign.keys(w, f)
		if err != nil {
			return err
		}
		for i := range k.values.Len {
			p := split.partition(k.values.At(i))
			lists[p] = append(lists[p], int32(offset+k.row(i)))
		}
		offset += f.Len
		return nil
	})
	all := placedRows{t, make([]int64, t.Len)}
	for i := range all.places {
		all.places[i] = int64(i)
	}
	partitions := make([][]byte, len(lists))
	for p := 0; p < len(lists) && err == nil; p++ {
		partitions[p], err = all.pack(r, slices.Compact(lists[p]), j.foreignNeeds)
	}
	return partitions, err
}

// splitKeys puts each distinct key of the input into its partition.
func (j *join) splitKeys(r *runner, in flow, split *splitter) ([][]byte, error) {
	set, err := j.distinctKeys(r, in, j.On.local)
	if err != nil {
		return nil, err
	}
	lists := make([][]int32, split.partitions)
	for i := range set.values.Len {
		p := split.partition(set.values.At(i))
		lists[p] = append(lists[p], int32(i))
	}
	return mapEach(lists, func(list []int32) []byte {
		return value.NewDoc(value.F("keys", set.values.Take(list, nil).Clone().Export()))
	}), nil
}

// matchKeys gives each span of the input the rows of one partition that have its keys.
func (j *join) matchKeys(r *runner, part Part) ([][]byte, error) {
	rows, err := r.collectRows(part.Depot, part.Input.Get("rows"), true)
	if err != nil {
		return nil, err
	}
	if err := j.build(r, flow{table: rows.table}); err != nil {
		return nil, err
	}
	partitions, err := collect(part.Depot, part.Input.Get("keys"))
	for i := 0; i < len(partitions) && err == nil; i++ {
		numbers := j.numbering.Find(series.Import(value.Doc(partitions[i]).Get("keys")), nil)
		partitions[i], err = rows.pack(r, j.appendRows(nil, numbers), j.foreignNeeds)
	}
	return partitions, err
}

// collectShare returns the foreign rows that the partitions have for one span, once each and in order.
func (r *runner) collectShare(store PartitionStore, handles value.Value) (*frame.Table, error) {
	rows, err := r.collectRows(store, handles, false)
	if err != nil {
		return nil, err
	}
	order := (*series.Arena)(nil).Sequence(rows.table.Len)
	slices.SortFunc(order, func(a, b int32) int { return cmp.Compare(rows.places[a], rows.places[b]) })
	return rows.table.Take(slices.CompactFunc(order, func(a, b int32) bool { return rows.places[a] == rows.places[b] })), nil
}

// placedRows are foreign rows with numbers that ascend as the rows do in their collection.
type placedRows struct {
	table  *frame.Table
	places []int64
}

// pack returns a partition of some rows.
func (p placedRows) pack(r *runner, rows []int32, needs *frame.Needs) ([]byte, error) {
	if len(rows) == 0 {
		return value.NewDoc(), nil
	}
	t, err := r.copyUpTo(flow{table: p.table.Take(rows)}, anyRows, needs)
	if err != nil {
		return nil, err
	}
	table, err := t.Export()
	if err != nil {
		return nil, err
	}
	r.release(t.Size)
	places := &series.Series{Ints: series.Gather(make([]int64, len(rows)), p.places, rows)}
	partition := value.NewDoc(value.F("table", table), value.F("places", places.Export()))
	return partition, r.charge(len(partition))
}

// collectRows joins partitions of rows. Those that come from consecutive spans each count from zero.
func (r *runner) collectRows(store PartitionStore, handles value.Value, fromSpans bool) (all placedRows, err error) {
	partitions, err := collect(store, handles)
	if err != nil {
		return all, err
	}
	var tables []*frame.Table
	for span, partition := range partitions {
		if !value.Doc(partition).Has("table") {
			continue
		}
		tables = append(tables, frame.ImportTable(value.Doc(partition).Get("table")))
		for _, place := range series.Import(value.Doc(partition).Get("places")).Ints {
			if fromSpans {
				place += int64(span) << 32
			}
			all.places = append(all.places, place)
		}
	}
	if all.table, err = frame.Concat(tables); err != nil {
		return all, err
	}
	return all, r.charge(all.table.Size)
}

func collect(store PartitionStore, handles value.Value) ([][]byte, error) {
	return store.Collect(mapEach(handles.Array().Values(), func(v value.Value) []byte {
		_, handle := v.Binary()
		return handle
	}))
}
