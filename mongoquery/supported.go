package mongoquery

import (
	"example.com/qshield/mongoquery/internal/language/accum"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/language/update"
	"example.com/qshield/mongoquery/internal/rowengine/window"
)

// A Vocabulary holds the sorted names of each kind of operator.
type Vocabulary struct {
	Queries, Updates, Stages, Expressions, Accumulators, Windows []string
}

// Supported lists the language, from the tables that the parsers use.
func Supported() Vocabulary {
	return Vocabulary{match.Operators(), update.Operators(), stage.Names(), expr.Operators(), accum.Operators(), window.Operators()}
}
