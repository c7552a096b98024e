package table

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"regexp"
	"strconv"
	"strings"
	"time"

	"example.com/qshield/internal/owner/record"
)

// WorkbookPart is the file that makes a ZIP archive an .xlsx workbook.
const WorkbookPart = "xl/workbook.xml"

// maxSharedText bounds the one part of a workbook that has to be in memory.
const maxSharedText = 1 << 30

// A workbook is what the cells of a sheet refer to.
type workbook struct {
	files   fs.FS
	sheets  []sheetEntry
	epoch   time.Time
	texts   []string
	formats []numberFormat
}

type sheetEntry struct {
	Name  string `xml:"name,attr"`
	State string `xml:"state,attr"`
	ID    string `xml:"id,attr"`
	path  string
}

// A numberFormat is what a cell's style says about the meaning of its number.
type numberFormat struct {
	hasDay, hasClock bool
	// zeros is the width of a format such as 00000, which shows a code.
	zeros int
}

// FromWorkbook returns a reader of one sheet of an .xlsx file: the named one, or the first visible one
// that has cells. Cells keep the types that the sheet gives them, and formulas their last results.
func FromWorkbook(files fs.FS, options Options) (*Reader, error) {
	book := &workbook{files: files}
	if err := book.load(); err != nil {
		return nil, err
	}
	var names []string
	for _, entry := range book.sheets {
		names = append(names, strconv.Quote(entry.Name))
	}
	all := strings.Join(names, ", ")
	for _, entry := range book.sheets {
		if options.Sheet != entry.Name && (options.Sheet != "" || strings.Contains(strings.ToLower(entry.State), "hidden")) {
			continue
		}
		r, err := book.open(entry, options)
		if err != nil {
			return nil, err
		}
		if r.notef("a workbook; reading the sheet %q", entry.Name); len(names) > 1 && options.Sheet == "" {
			r.notef("only one of the sheets %s is imported; --sheet names another", all)
		}
		if err := r.start(); err != nil || len(r.columns) > 0 || options.Sheet != "" {
			return r, err
		}
	}
	if options.Sheet != "" {
		return nil, fmt.Errorf("there is no sheet %q; the workbook has %s", options.Sheet, all)
	}
	return nil, errors.New("the workbook has no visible sheet with cells")
}

func (b *workbook) open(entry sheetEntry, options Options) (*Reader, error) {
	part, err := b.files.Open(entry.path) // a part of an archive holds nothing that needs closing
	if err != nil {
		return nil, damaged(err)
	}
	rows := &sheet{book: b, elements: newElements(part)}
	r := &Reader{options: options, read: rows.read, sparse: true, epoch: b.epoch}
	r.laterNotes = func() []string {
		if options.Merged != "" || rows.lowest.top == 0 || rows.lowest.top < r.headerLine {
			return nil
		}
		return []string{fmt.Sprintf("of merged cells such as %s, only the first has the value; --merged fill gives it to each of them below the header", rows.lowest.Reference)}
	}
	if options.Merged == "fill" {
		if part, err = b.files.Open(entry.path); err == nil {
			r.merges, err = readMerges(part)
		}
	}
	return r, err
}

func damaged(err error) error {
	if errors.Is(err, record.ErrTooLarge) {
		return record.ErrTooLarge
	}
	return fmt.Errorf("the workbook is damaged: %w", err)
}

func (b *workbook) load() error {
	var index struct {
		Sheets     []sheetEntry `xml:"sheets>sheet"`
		Properties struct {
			From1904 bool `xml:"date1904,attr"`
		} `xml:"workbookPr"`
	}
	var links struct {
		All []struct {
			ID     string `xml:"Id,attr"`
			Type   string `xml:"Type,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	if err := errors.Join(b.decode(WorkbookPart, &index), b.decode("xl/_rels/workbook.xml.rels", &links)); err != nil {
		return damaged(err)
	}
	b.sheets, b.epoch = index.Sheets, epoch1900
	if index.Properties.From1904 {
		b.epoch = epoch1904
	}
	targets := map[string]string{}
	for _, link := range links.All {
		target, absolute := strings.CutPrefix(link.Target, "/")
		if !absolute {
			target = path.Join("xl", target)
		}
		targets[link.ID], targets[path.Base(link.Type)] = target, target
	}
	for i, entry := range b.sheets {
		b.sheets[i].path = targets[entry.ID]
	}
	if err := errors.Join(b.loadTexts(targets["sharedStrings"]), b.loadFormats(targets["styles"])); err != nil {
		return damaged(err)
	}
	return nil
}

func (b *workbook) decode(name string, into any) error {
	part, err := b.files.Open(name)
	if err != nil {
		return err
	}
	return errors.Join(newElements(part).decoder.Decode(into), part.Close())
}

func (b *workbook) loadTexts(name string) error {
	if name == "" {
		return nil
	}
	part, err := b.files.Open(name)
	if err != nil {
		return err
	}
	defer part.Close() //nolint:errcheck // only read
	for items, size := newElements(part), 0; size < maxSharedText; {
		var item richText
		if err := items.next("si", &item); err != nil {
			return record.UnlessEnd(err)
		}
		s := item.String()
		b.texts, size = append(b.texts, s), size+len(s)+16
	}
	return errors.New("its texts take more than 1 GiB; save it as CSV")
}

// literalInFormat matches what a number format shows as it is, and its colours and conditions.
var literalInFormat = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*\]|general`)

func (b *workbook) loadFormats(name string) error {
	if name == "" {
		return nil
	}
	type format struct {
		ID   int    `xml:"numFmtId,attr"`
		Code string `xml:"formatCode,attr"`
	}
	var styles struct {
		Custom []format `xml:"numFmts>numFmt"`
		Cells  []format `xml:"cellXfs>xf"`
	}
	if err := b.decode(name, &styles); err != nil {
		return err
	}
	custom := map[int]numberFormat{}
	for _, f := range styles.Custom {
		code := literalInFormat.ReplaceAllString(strings.ToLower(f.Code), "")
		meaning := numberFormat{hasDay: strings.ContainsAny(code, "dy"), hasClock: strings.ContainsAny(code, "hs")}
		if len(code) > 1 && strings.Trim(code, "0") == "" {
			meaning.zeros = min(len(code), safeDigits)
		}
		custom[f.ID] = meaning
	}
	for _, f := range styles.Cells {
		meaning, isCustom := custom[f.ID]
		if id := f.ID; !isCustom { // the standard numbers its built-in formats
			meaning.hasDay = id >= 14 && id <= 17 || id == 22 || id >= 27 && id <= 31 || id == 36 || id >= 50 && id <= 58
			meaning.hasClock = id >= 18 && id <= 22 || id >= 32 && id <= 35 || id >= 45 && id <= 47
		}
		b.formats = append(b.formats, meaning)
	}
	return nil
}
