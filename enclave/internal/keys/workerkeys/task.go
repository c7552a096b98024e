package workerkeys

import (
	"errors"

	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/internal/protocol/secret"
)

// A Task is one worker's share of a scan.
type Task struct {
	MaxResult int
	// Plan says what to do with the Leaves, which come with their keys. Input is this task's alone.
	Plan, Input, Leaves []byte

	answerKey secret.Key
	opened    []byte
}

// Seal returns the task for the worker that made the offer. Each call makes a new answer key, so
// no answer to an earlier try passes for this one's.
func (t *Task) Seal(to Offer) ([]byte, error) {
	t.answerKey = *secret.NewKey()
	b := append(make([]byte, 0, 64+len(t.Plan)+len(t.Input)+len(t.Leaves)), t.answerKey[:]...)
	b = append(pack.Bytes(pack.Bytes(pack.Number(b, uint64(t.MaxResult)), t.Plan), t.Input), t.Leaves...)
	defer clear(b)
	sealed, err := secret.SealTo(to.oneTime, taskPurpose, b)
	return to.secret.addTag(taskPurpose, sealed), err
}

// Open reads the task for the latest offer, and uses that offer up.
func (id *Identity) Open(tagged []byte) (*Task, error) {
	sealed, err := id.secret.checkTag(taskPurpose, tagged)
	if err != nil {
		return nil, err
	}
	oneTime := id.oneTime.Swap(nil)
	if oneTime == nil {
		return nil, errors.New("the offer has been used")
	}
	b, err := oneTime.Open(taskPurpose, sealed)
	if err != nil {
		return nil, err
	}
	t, r := &Task{opened: b}, pack.NewReader(b)
	r.Fill(t.answerKey[:])
	t.MaxResult, t.Plan, t.Input, t.Leaves = int(r.Number()), r.Bytes(), r.Bytes(), r.Rest()
	return t, r.End()
}

// Wipe ends the use of the task's keys.
func (t *Task) Wipe() {
	t.answerKey.Wipe()
	clear(t.Leaves)
	clear(t.opened)
}

// SealAnswer returns the answer to the task.
func (t *Task) SealAnswer(result []byte) []byte {
	return t.answerKey.Seal(nil, answerPurpose, result, nil)
}

// OpenAnswer returns the result in an answer to this task, and refuses anything else.
func (t *Task) OpenAnswer(sealed []byte) ([]byte, error) {
	return t.answerKey.Open(answerPurpose, sealed, nil)
}
