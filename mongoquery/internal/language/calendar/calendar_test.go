package calendar

import (
	"encoding/binary"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"pgregory.net/rapid"

	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/errcode"
)

func anyZone(t *rapid.T) Zone {
	names := []string{"UTC", "-03:30", "America/New_York", "Europe/Berlin", "Australia/Lord_Howe", "Asia/Kolkata"}
	zone, err := LoadZone(rapid.SampledFrom(names).Draw(t, "zone"))
	if err != nil {
		t.Fatal(err)
	}
	return zone
}

// anyDate draws from the years 1950 to 2100, where offsets are whole minutes.
func anyDate(t *rapid.T) int64 {
	return -631152e6 + rapid.Int64Range(0, 150).Draw(t, "year")*31556952e3 + int64(rapid.Uint32().Draw(t, "ms"))*7
}

func TestWrittenDatesReadBack(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		format := rapid.SampledFrom([]string{"%Y-%m-%dT%H:%M:%S.%L%z", "%d %B %Y %H:%M:%S.%L %z", "%G-W%V-%u %H:%M:%S.%L %z"}).Draw(t, "format")
		date := anyDate(t)
		text, err := anyZone(t).Local(date).Text(format)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := (Zone{}).ParseFormat(text, format); err != nil || got != date {
			t.Fatalf("%s in its format is %d (%v), want %d", text, got, err, date)
		}
		if got, err := (Zone{}).Parse(text); err != nil || got != date {
			t.Fatalf("%s is %d (%v), want %d", text, got, err, date)
		}
	})
}

func TestDifferenceUndoesAdd(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		zone, date := anyZone(t), anyDate(t)
		unit := rapid.SampledFrom([]Unit{Millisecond, Second, Minute, Day, Week, Month, Quarter, Year}).Draw(t, "unit")
		amount := rapid.Int64Range(0, 100).Draw(t, "amount")
		later, err := zone.Add(date, unit, amount)
		if got, _ := zone.Difference(date, later, unit, time.Monday); err != nil || got != amount {
			t.Fatalf("got %d (%v)", got, err)
		}
		start, err := zone.Truncate(date, unit, 1, time.Monday)
		if apart, _ := zone.Difference(start, date, unit, time.Monday); err != nil || start > date || apart != 0 {
			t.Fatalf("%d is truncated to %d (%v)", date, start, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	for _, text := range []string{"2024-06-15T12:30:45.5+05:30", "next friday", "@99999999999999999999", "+9999999999999999999-01-01"} {
		f.Add(text, "%Y-%m-%d %z %j")
	}
	f.Fuzz(func(t *testing.T, text, format string) {
		_, err := Zone{}.Parse(text)
		if err != nil && CheckReadFormat(format) == nil {
			_, err = Zone{}.ParseFormat(text, format)
		}
		if err != nil && errcode.Of(err) != errcode.ConversionFailure {
			t.Error(err)
		}
	})
}

func TestOnlyZonesLoad(t *testing.T) {
	for _, name := range []string{"", "Local", "localtime", "posixrules", "right/UTC", "../UTC", "/etc/localtime", "America", "Mars/Base", "+1"} {
		if _, err := LoadZone(name); errcode.Of(err) != 40485 {
			t.Errorf("%q: %v", name, err)
		}
	}
}

// The test runs again in a process whose ZONEINFO says that Tokyo is one hour east.
func TestZoneinfoVariableIsIgnored(t *testing.T) {
	const childMark = "CALENDAR_TEST_CHILD"
	if os.Getenv(childMark) != "" {
		zone, err := LoadZone("Asia/Tokyo")
		if offset := zone.Local(0).Offset; err != nil || offset != 9*3600 {
			t.Fatalf("Tokyo is %d seconds east (%v)", offset, err)
		}
		return
	}
	forged := append([]byte("TZif"), make([]byte, 32)...)
	for _, n := range []uint32{1, 4, 3600} { // one type, four bytes of names, and the type's offset
		forged = binary.BigEndian.AppendUint32(forged, n)
	}
	forged = append(forged, "\x00\x00BAD\x00"...)
	if _, err := time.LoadLocationFromTZData("", forged); err != nil {
		t.Fatalf("the forgery would fool nobody: %v", err)
	}
	folder := t.TempDir()
	if err := os.Mkdir(filepath.Join(folder, "Asia"), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(folder, "Asia", "Tokyo"), forged, 0o600); err != nil {
		t.Fatal(err)
	}
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), childMark+"=1", "ZONEINFO="+folder)
	if output, err := child.CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, output)
	}
}
