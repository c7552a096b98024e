package link

// Schedule turns a DAG's shape into calls, one for each node. The nodes must come in dependency
// order, which also rules out cycles; any other shape is ErrMalformed.
func Schedule(shape []Node) ([]Call, error) {
	calls := make([]Call, len(shape))
	for i, node := range shape {
		// A node without inputs keeps the one parent 0, the token.
		parents := make([]int, max(len(node.Inputs), 1))
		for j, input := range node.Inputs {
			if input < 0 || input >= i {
				return nil, ErrMalformed
			}
			parents[j] = input + 1
		}
		calls[i] = Call{Node: i, Kind: node.Kind, Parents: parents}
	}
	return calls, nil
}
