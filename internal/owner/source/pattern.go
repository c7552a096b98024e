package source

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// patternPart matches a piece of a pattern: an escaped character, a star, a $variable$ or plain text.
var patternPart = regexp.MustCompile(`(?s)\\.|\*|\$[^$]*\$|.`)

// A pattern matches namespaces, as mongorestore's --ns flags do. A star or a $variable$ stands for any text.
type pattern struct {
	*regexp.Regexp
	// wildcards names the groups of the expression: a variable by its name, and a star by its number.
	wildcards []string
}

// eachPart visits the pieces of a pattern in order. A piece is either text or the name of a wildcard.
func eachPart(written string, visit func(text, wildcard string)) {
	stars := 0
	for _, part := range patternPart.FindAllString(written, -1) {
		switch {
		case part == "*":
			stars++
			visit("", fmt.Sprint("star ", stars))
		case len(part) > 1 && part[0] == '$':
			visit("", part)
		default:
			visit(strings.TrimPrefix(part, `\`), "")
		}
	}
}

func compile(written string) pattern {
	var p pattern
	expression := ""
	eachPart(strings.ToValidUTF8(written, "\ufffd"), func(text, wildcard string) {
		if expression += regexp.QuoteMeta(text); wildcard != "" {
			expression, p.wildcards = expression+"(.*?)", append(p.wildcards, wildcard)
		}
	})
	p.Regexp = regexp.MustCompile("(?s)^" + expression + "$")
	return p
}

// rename gives a collection that matches the name that a template makes of what the wildcards matched.
func (p pattern) rename(c *Collection, template string) (err error) {
	groups, renamed := p.FindStringSubmatch(c.Namespace()), ""
	eachPart(template, func(text, wildcard string) {
		if at := slices.Index(p.wildcards, wildcard); at >= 0 {
			text = groups[at+1]
		} else if wildcard != "" {
			err = fmt.Errorf("--nsTo %s has a wildcard that its --nsFrom lacks", template)
		}
		renamed += text
	})
	db, name, _ := strings.Cut(renamed, ".")
	if err == nil && (db == "" || name == "") {
		err = fmt.Errorf("--nsTo turns %s into %q, which is not of the form DB.COLLECTION", c.Namespace(), renamed)
	}
	c.DB, c.Name = db, name
	return err
}

// applyPatterns selects and renames. A misspelt --nsInclude or --nsFrom is refused, since the import
// would otherwise leave data out, or write to the very collections that were to be spared.
func (s *Source) applyPatterns(options Options) error {
	if len(options.From) != len(options.To) {
		return errors.New("each --nsFrom needs its --nsTo")
	}
	included, excluded := map[*Collection]bool{}, map[*Collection]bool{}
	for _, written := range options.Include {
		if !s.mark(compile(written), included) {
			return fmt.Errorf("--nsInclude %s matches nothing in %s", written, s.label)
		}
	}
	for _, written := range options.Exclude {
		if !s.mark(compile(written), excluded) {
			s.notef("--nsExclude %s matches nothing", written)
		}
	}
	s.Collections = slices.DeleteFunc(s.Collections, func(c *Collection) bool { return excluded[c] || options.Include != nil && !included[c] })
	if len(s.Collections) == 0 && len(excluded) > 0 {
		return errors.New("--nsExclude leaves nothing to import")
	}
	return s.rename(options.From, options.To)
}

func (s *Source) mark(p pattern, marks map[*Collection]bool) (found bool) {
	for _, c := range s.Collections {
		if p.MatchString(c.Namespace()) {
			marks[c], found = true, true
		}
	}
	return found
}

// rename lets the last rule that matches a collection rename it, as mongorestore does.
func (s *Source) rename(from, to []string) error {
	rules, patterns := map[*Collection]int{}, make([]pattern, len(from))
	for i, written := range from {
		matched := map[*Collection]bool{}
		if patterns[i] = compile(written); !s.mark(patterns[i], matched) {
			return fmt.Errorf("--nsFrom %s matches nothing in %s", written, s.label)
		}
		for c := range matched {
			rules[c] = i
		}
	}
	before, after := map[*Collection]string{}, map[string]string{}
	for _, c := range s.Collections {
		was := c.Namespace()
		before[c] = c.DB + "." + c.Definition.Get("viewOn").Str()
		if i, matched := rules[c]; matched {
			if err := patterns[i].rename(c, to[i]); err != nil {
				return err
			}
		}
		after[was] = c.Namespace()
	}
	for _, c := range s.Collections {
		reads := c.DB + "." + c.Definition.Get("viewOn").Str()
		if now := after[before[c]]; now != "" && now != reads {
			c.notef("the view reads %s, although the collection that it was on becomes %s", reads, now)
		}
	}
	return nil
}
