// Package audit verifies saved replies and logs of receipts, and reports on them for a person or for
// Graphviz. It prints nothing of a proof that has not verified, and what users wrote only as text.
package audit

import (
	"bufio"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"strings"

	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/receipts"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/verify"
)

const simulationNote = "The enclave is simulated: whoever controls its machine could have made such a proof."

// An Auditor checks proofs and writes its report to Out, whose Flush returns any failure to write.
type Auditor struct {
	Verifier verify.Verifier
	Out      *bufio.Writer
	// Graph reports in Graphviz's language. Full describes each proof of a log as it does a reply.
	Graph, Full bool
}

// Reply checks a saved reply, a reply to getLastProof or a bare proof. Unless command is nil, the
// proof must be for the command saved there.
func (a Auditor) Reply(saved, command io.Reader) error {
	doc, isJSON, err := readDocument(saved)
	if err != nil {
		return err
	}
	s, verdict, err := a.check(doc)
	if isJSON && (errors.Is(err, verify.ErrSignature) || errors.Is(err, verify.ErrResult)) {
		if s, verdict, err = a.check(restoreTypes(doc)); err != nil {
			return fmt.Errorf("%w (JSON can lose the types of numbers: docs/proof.md says how to save a reply exactly)", err)
		}
	}
	if err != nil {
		return err
	}
	notes := []string{verdict}
	if command != nil {
		match, err := matchCommand(s, command)
		if err != nil {
			return err
		}
		notes = append(notes, match)
	}
	if s.Platform == attest.Simulated {
		notes = append(notes, simulationNote)
	}
	if a.Graph {
		a.print(graph(s))
	} else {
		a.print(description(s), "")
	}
	a.note(notes...)
	return nil
}

func (a Auditor) check(doc value.Doc) (s *verify.Statement, verdict string, err error) {
	first, content := doc.First()
	switch {
	case first == proof.Field && doc.Len() == 2 && doc.Has("ok"): // from getLastProof
		doc = content.Doc()
	case first != "statement" || doc.Has(proof.Field):
		s, err = a.Verifier.Reply(doc)
		if !doc.Get("ok").Truthy() {
			return s, "Verified: the proof and the reply, which is a refusal.", err
		}
		return s, "Verified: the proof and the reply.", err
	}
	s, err = a.Verifier.Proof(doc)
	return s, "Verified: the proof. No reply came with it, so no result was checked.", err
}

func matchCommand(s *verify.Statement, saved io.Reader) (string, error) {
	command, _, err := readDocument(saved)
	if err != nil {
		return "", fmt.Errorf("the command: %w", err)
	}
	if s.CheckCommand(command) == nil {
		return "The command is exactly the one that was answered.", nil
	}
	return "The command has the plan that ran. Its bytes differ, so its options and anything that it writes are not vouched for.", s.CheckPlan(command)
}

// Log checks each record of a log. Unless link is empty, the chain must pass through it.
//
// A log records what was asked and holds no result, so the statements of transactions belong in it. They
// are marked, and counted at the end.
func (a Auditor) Log(ctx context.Context, log *receipts.Reader, link string) error {
	a.Verifier.AllowUncommitted = true
	found, simulated, uncommitted := link == "", false, 0
	for ctx.Err() == nil {
		found = found || strings.EqualFold(link, hex.EncodeToString(log.Link[:]))
		record, err := log.Next()
		if errors.Is(err, io.EOF) {
			return a.conclude(log, found, simulated, uncommitted)
		}
		if err != nil {
			return err
		}
		s, err := a.Verifier.Proof(record.Proof)
		if err != nil {
			return fmt.Errorf("record %d: %w", log.Records, err)
		}
		simulated = simulated || s.Platform == attest.Simulated
		if s.Uncommitted {
			uncommitted++
		}
		heading := fmt.Sprintf("%d  %s", log.Records, record.Time.UTC().Format(timeLayout))
		switch {
		case a.Graph:
			a.print("// Record "+heading, graph(s))
		case a.Full:
			a.print(row("Record", heading), description(s), "")
		default:
			a.print(heading + "  " + summary(s))
		}
	}
	return ctx.Err()
}

func (a Auditor) conclude(log *receipts.Reader, found, simulated bool, uncommitted int) error {
	if !found {
		return errors.New("the log does not hold that link: it was cut short or rewritten, or is another log")
	}
	a.note(
		fmt.Sprintf("Verified: the chain and its proofs, %d in all.", log.Records),
		fmt.Sprintf("Last link: %x", log.Link),
		"Keep it elsewhere. Only a link given with --link shows that no record before it was removed.",
	)
	if uncommitted > 0 {
		a.note(fmt.Sprintf("%d of them are from transactions that had written, and vouch for no data.", uncommitted))
	}
	if log.Torn {
		a.note("The log ends in part of a record, which was ignored: a proxy is writing it or died, or the file was cut.")
	}
	if simulated {
		a.note(simulationNote)
	}
	return nil
}

func (a Auditor) print(lines ...string) {
	for _, line := range lines {
		_, _ = a.Out.WriteString(line + "\n") // Flush reports it.
	}
}

// note prints remarks, in a graph as comments.
func (a Auditor) note(remarks ...string) {
	for _, remark := range remarks {
		if a.Graph {
			remark = "// " + remark
		}
		a.print(remark)
	}
}
