package handler

import (
	"testing"

	"example.com/qshield/mongoquery"
)

func TestAnswersMatchTheTable(t *testing.T) {
	for _, name := range mongoquery.CommandNames() {
		if cmd := mongoquery.CommandNamed(name); cmd.Is(mongoquery.InProxy) != (answers[cmd.Name] != nil) {
			t.Errorf("the table and the proxy disagree on who answers %s", name)
		}
	}
	for name := range answers {
		if mongoquery.CommandNamed(name).Name != name {
			t.Errorf("%s is not in the table", name)
		}
	}
}
