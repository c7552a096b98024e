package storage

import (
	"regexp"
	"slices"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/testsupport/testenv"
)

var damageLine = regexp.MustCompile(`(?m)^damaged: (.+?): `)

// blame flips a bit of one page while "qshield check" runs, and returns the places that it names.
func (s *site) blame(address string) (places []string) {
	s.t.Helper()
	pages, filter := s.backend.Collection("pages"), bson.M{"_id": []byte(address)}
	var page struct{ Data []byte }
	testenv.Must(s.t, pages.FindOne(s.t.Context(), filter).Decode(&page))
	flip := func() {
		page.Data[len(page.Data)/2] ^= 1
		_, err := pages.UpdateOne(s.t.Context(), filter, bson.M{"$set": bson.M{"data": page.Data}})
		testenv.Must(s.t, err)
	}
	flip()
	defer flip()
	output, err := s.Owner.Command("check").CombinedOutput()
	for _, line := range damageLine.FindAllSubmatch(output, -1) {
		places = append(places, string(line[1]))
	}
	if err == nil || places == nil {
		s.t.Fatalf("check missed the damage to page %x:\n%s", address, output)
	}
	return slices.Compact(places)
}

func TestCheckNamesTheCollectionOfEachDamagedPage(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.fill("kept", 1000)
	dropped := s.fill("dropped", 1000)
	blamed := map[string]pageSet{"app.kept": {}, "app.dropped": {}}
	for address, size := range s.pages() {
		if places := s.blame(address); len(places) == 1 && blamed[places[0]] != nil {
			blamed[places[0]][address] = size
		}
	}

	// Dropping a collection shows whose pages they were.
	testenv.Must(t, dropped.Drop(t.Context()))
	left := s.pages()
	if kept := blamed["app.kept"]; len(kept) < 3 || kept.shared(left) != kept.size() {
		t.Errorf("of %d pages blamed on the other collection, some went with the dropped one", len(kept))
	}
	if gone := blamed["app.dropped"]; len(gone) < 3 || gone.shared(left) != 0 {
		t.Errorf("of %d pages blamed on the dropped collection, some are left", len(gone))
	}
}
