// Package meter is how a command tells its server what it holds.
//
// Sizes are estimates in bytes. Whatever a command has not given back when it ends, the server takes
// back, so code on a path that ends the command need not release anything.
package meter

// A Meter grants memory to one command. It is safe for concurrent use.
type Meter interface {
	// Grow takes more memory. It may wait for some, and fails if there is none.
	Grow(bytes int) error
	// TryGrow is for memory that the command can do without. It never waits.
	TryGrow(bytes int) bool
	// Shrink gives memory back.
	Shrink(bytes int)
	// Need is for working memory that one step uses and then drops. The command keeps its largest
	// need until it pauses or ends.
	Need(bytes int) error
}

// small is the size up to which working memory counts as part of any command.
const small = 16 << 10

// Need is [Meter.Need] for a Meter that may be nil.
func Need(m Meter, bytes int) error {
	if bytes <= small || m == nil {
		return nil
	}
	return m.Need(bytes)
}

// A Gauge follows the size of one thing on a Meter, for one goroutine. It rounds up, so that most
// changes cost two comparisons. With a nil Meter it grants everything.
type Gauge struct {
	Meter   Meter
	charged int
}

// step is the least that a Gauge takes or gives back.
const step = 1 << 10

// Set records the size. It may wait for memory, and fails if there is none.
func (g *Gauge) Set(bytes int) error {
	if bytes <= g.charged && bytes >= g.charged/2-step {
		return nil
	}
	return g.change(bytes)
}

func (g *Gauge) change(bytes int) error {
	wanted := rounded(bytes)
	switch {
	case g.Meter == nil:
	case wanted < g.charged:
		g.Meter.Shrink(g.charged - wanted)
	default:
		if err := g.Meter.Grow(wanted - g.charged); err != nil {
			return err
		}
	}
	g.charged = wanted
	return nil
}

// Try makes room for the size if memory is plentiful, and reports whether there is room.
func (g *Gauge) Try(bytes int) bool {
	if bytes <= g.charged || g.Meter == nil {
		return true
	}
	wanted := rounded(bytes)
	if !g.Meter.TryGrow(wanted - g.charged) {
		return false
	}
	g.charged = wanted
	return true
}

// Close gives everything back. The Gauge can be used again.
func (g *Gauge) Close() {
	if g.Meter != nil && g.charged > 0 {
		g.Meter.Shrink(g.charged)
	}
	g.charged = 0
}

func rounded(bytes int) int { return bytes + bytes/16 + step }
