package regex

// Limits let a caller refuse work before it starts, since neither engine can be interrupted. Each
// function gets an estimate of memory, in bytes, and may be nil.
type Limits struct {
	// Compile is asked once, for what the Regex will keep.
	Compile func(bytes int) error
	// Search is asked before each search that may take long, for its working memory.
	Search func(bytes int) error
}

const (
	// maxLinearSize bounds the linear engine's program, in which each repetition is spelled out.
	maxLinearSize = 1 << 17
	// quickWork is the subject length times pattern size below which a linear search takes no time.
	quickWork = 1 << 16
)

// compiledBytes estimates what the engines keep of a pattern with a translation of so many bytes.
func (s *shape) compiledBytes(source int) int {
	const instruction, onePassBelow, largestClass = 96, 1000, 16 << 10
	if s.plain {
		return 256 + source
	}
	bytes := 2<<10 + 16*source
	if s.size <= maxLinearSize {
		bytes += instruction * s.size
	}
	if s.size < onePassBelow { // package regexp may then give each instruction a copy of its class
		bytes += s.size * min(source, largestClass)
	}
	return bytes
}

// beforeLinear asks for the threads of a search, each of which has a copy of the groups.
func (r *Regex) beforeLinear(s string) error {
	if r.limits.Search == nil || len(s)*r.size < quickWork && r.size*r.groups < quickWork {
		return nil
	}
	if r.linear == nil {
		return r.limits.Search(0)
	}
	return r.limits.Search(r.size * (64 + 32*r.groups))
}

// beforeBacktracking asks for the subject as runes, and for the stack that fits the time limit.
func (r *Regex) beforeBacktracking(s string) error {
	const largestStack = 128 << 20
	if r.limits.Search == nil {
		return nil
	}
	return r.limits.Search(4*len(s) + min(32*(len(s)+r.size), largestStack))
}
