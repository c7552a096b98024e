package main

import (
	"bufio"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"example.com/qshield/internal/owner/audit"
	"example.com/qshield/internal/protocol/receipts"
	"example.com/qshield/verify"
)

type verifyOptions struct {
	dir                          folder
	key, platform, command, link string
	deployment                   []byte
	dot, full, uncommitted       bool
}

func verifyCommand() *cobra.Command {
	var o verifyOptions
	cmd := &cobra.Command{
		Use:   "verify FILE",
		Short: "Check a saved reply or a log of receipts, offline",
		Long: `Check the proofs in FILE against the owner's public key, and print who asked, which version of
the data answered, the platform and the operators. No server and no secret is needed.

FILE is a reply or a proof, as BSON or Extended JSON, or a proxy's log of receipts; "-" reads
standard input. The exit status is 0 only if everything verifies.`,
		Example: `  qshield verify --key owner.pub reply.bson
  qshield verify --dir .qshield receipts.log
  qshield verify --dot reply.json | dot -Tsvg > plan.svg`,
		Args: arguments("FILE"),
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	o.dir.flag(flags)
	flags.StringVar(&o.key, "key", "", "the owner's public key: a `file`, or its 64 hexadecimal digits (default DIR/"+ownerPublicFile+")")
	flags.StringVar(&o.platform, "platform", "", "accept only proofs from this `platform`, such as sgx")
	flags.BytesHexVar(&o.deployment, "deployment", nil, "accept only proofs of this deployment (`hex`), which a full rotation changes")
	flags.BoolVar(&o.uncommitted, "allow-uncommitted", false, "accept a reply from a transaction that had written, whose data may never have been committed")
	flags.StringVar(&o.command, "command", "", "`file` with the command, and its $db, that a reply must answer")
	flags.StringVar(&o.link, "link", "", "a link, noted earlier, that a log must still hold (`hex`)")
	flags.BoolVar(&o.dot, "dot", false, "print the operators as Graphviz, one graph for each proof")
	flags.BoolVar(&o.full, "full", false, "print each proof of a log in full, not as one line")
	return cmd
}

func (o *verifyOptions) run(cmd *cobra.Command, path string) error {
	owner, err := o.ownerKey()
	if err != nil {
		return err
	}
	verifier := verify.Verifier{Owner: owner, Platform: o.platform, AllowUncommitted: o.uncommitted}
	copy(verifier.Deployment[:], o.deployment)
	if cmd.Flags().Changed("deployment") && (len(o.deployment) != len(verifier.Deployment) || verifier.Deployment == [16]byte{}) {
		return errors.New(`--deployment is the 32 hexadecimal digits that "qshield rotate --full" prints, and each proof shows`)
	}
	in := cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close() //nolint:errcheck // only read
		in = file
	}
	out := bufio.NewWriter(cmd.OutOrStdout())
	auditor := audit.Auditor{Verifier: verifier, Out: out, Graph: o.dot, Full: o.full}
	if err = o.audit(cmd, auditor, bufio.NewReader(in)); err != nil {
		err = fmt.Errorf("%s is not verified: %w", path, err)
	}
	return errors.Join(err, out.Flush())
}

func (o *verifyOptions) audit(cmd *cobra.Command, auditor audit.Auditor, in *bufio.Reader) error {
	log, err := receipts.NewReader(in)
	switch {
	case err == nil && o.command != "":
		return errors.New("it is a log, and --command is for one reply")
	case err == nil:
		return auditor.Log(cmd.Context(), log, o.link)
	case !errors.Is(err, receipts.ErrNotALog):
		return err
	case o.link != "":
		return errors.New("it is not a log, which --link is for")
	case o.command == "":
		return auditor.Reply(in, nil)
	}
	command, err := os.Open(o.command)
	if err != nil {
		return err
	}
	defer command.Close() //nolint:errcheck // only read
	return auditor.Reply(in, command)
}

func (o *verifyOptions) ownerKey() ([]byte, error) {
	if key, err := verify.ParseKey([]byte(o.key)); err == nil {
		return key, nil
	}
	path := o.key
	if path == "" {
		path = o.dir.path(ownerPublicFile)
	}
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no %s; name the owner's public key with --key, or its folder with --dir", path)
	}
	if err != nil {
		return nil, err
	}
	key, err := verify.ParseKey(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return key, nil
}
