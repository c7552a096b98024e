package calendar

import "strings"

// abbreviations gives the minutes east of UTC for the zone abbreviations that a date's text may
// use. Where several zones share one, it has the meaning that MongoDB gives it.
var abbreviations = map[string]int64{
	"UTC": 0, "UCT": 0, "GMT": 0, "Z": 0,
	"WET": 0, "WEST": 60, "BST": 60, "CET": 60, "CEST": 120, "MET": 60, "MEST": 120,
	"EET": 120, "EEST": 180, "MSK": 180, "MSD": 240,
	"WAT": 60, "WAST": 120, "CAT": 120, "SAST": 120, "EAT": 180,
	"IST": 120, "IDT": 180, "PKT": 300, "PKST": 360, "WIB": 420, "WITA": 480, "WIT": 540,
	"HKT": 480, "HKST": 540, "JST": 540, "JDT": 600, "KST": 510, "KDT": 600,
	"AWST": 480, "AWDT": 540, "ACST": 570, "ACDT": 630, "AEST": 600, "AEDT": 660,
	"NZST": 720, "NZDT": 780, "CHST": 600, "GST": 600, "SST": -660,
	"NST": -210, "NDT": -150, "AST": -240, "ADT": -180, "EST": -300, "EDT": -240,
	"CST": -360, "CDT": -300, "MST": -420, "MDT": -360, "PST": -480, "PDT": -420,
	"AKST": -540, "AKDT": -480, "HST": -600, "HDT": -570,
}

// abbreviationOffset looks up an abbreviation in capitals, or a military zone's letter.
func abbreviationOffset(name string) (minutes int64, ok bool) {
	if len(name) == 1 {
		if i := strings.Index("ABCDEFGHIKLM", name); i >= 0 {
			return int64(i+1) * 60, true
		}
		if i := strings.Index("NOPQRSTUVWXY", name); i >= 0 {
			return int64(i+1) * -60, true
		}
	}
	minutes, ok = abbreviations[name]
	return minutes, ok
}
