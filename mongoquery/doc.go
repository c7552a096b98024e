// Package mongoquery is MongoDB's query language: filters, projections, updates, expressions and
// pipelines, with MongoDB's answers and error codes.
//
// It is pure. It does no I/O, reads no clock and knows nothing of keys or users: documents come
// from a [Catalog] that the caller implements, and leave through a [Stream]. The proxy uses only
// the table of commands, through [CommandNamed], and [Compile], which turns a command into the operator
// DAG that a proof vouches for. The enclave builds its operators from the nodes of that DAG.
//
// The work is done in internal packages. Each file here names what one of them offers to callers.
package mongoquery
