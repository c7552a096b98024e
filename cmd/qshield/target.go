package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/x/mongo/driver/connstring"

	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/owner/source"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/mongoquery/value"
)

// A target is the deployment that import, export and dump work on: the owner's, or with --uri the one
// behind a proxy, as the user in that URI.
type target struct {
	ownerOptions
	uri string
}

func (t *target) flags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&t.uri, "uri", "", "work through the QShield proxy at this `URI`, as its user, instead of as the owner; @FILE reads the URI from a file")
	t.dir.flag(cmd.Flags())
	t.remote.flags(cmd.Flags())
}

// settle reads --uri, whose database stands in for --db as it does in MongoDB's tools.
func (t *target) settle(cmd *cobra.Command, db *string) (err error) {
	for _, name := range []string{"db", "collection", "uri"} {
		if err := refuseEmpty(cmd, name); err != nil {
			return err
		}
	}
	if t.uri, err = uriFlag("uri", t.uri); t.uri == "" {
		return err
	}
	parsed, err := connstring.ParseAndValidate(t.uri)
	switch {
	case err != nil:
		return fmt.Errorf("--uri: %w; its form is mongodb://USER:PASSWORD@HOST:PORT/DB", err)
	case parsed.Database == "" || source.IsServersOwn(parsed.Database, ""): // there, it only says where the user is defined
	case cmd.Flags().Changed("db") && *db != parsed.Database:
		return fmt.Errorf("--uri names the database %q, and --db names %q; keep one", parsed.Database, *db)
	default:
		*db = parsed.Database
	}
	return nil
}

// refuseEmpty keeps an unset shell variable from meaning a flag's default.
func refuseEmpty(cmd *cobra.Command, name string) error {
	if cmd.Flags().Changed(name) && cmd.Flag(name).Value.String() == "" {
		return fmt.Errorf("--%s is empty", name)
	}
	return nil
}

func (t *target) open(ctx context.Context) (runner owner.Runner, release func() error, err error) {
	if t.uri != "" {
		return dialProxy(ctx, t.uri)
	}
	self, err := t.connect(ctx)
	if err != nil {
		return nil, nil, err
	}
	return self, self.close, nil
}

// A proxyRunner runs commands through a proxy, which verifies each reply.
type proxyRunner struct{ session *mongo.Session }

// dialProxy refuses any other server: an import into MongoDB itself would store the data in plaintext.
func dialProxy(ctx context.Context, uri string) (runner owner.Runner, release func() error, err error) {
	client, err := mongo.Connect(options.Client().SetServerSelectionTimeout(5 * time.Second).ApplyURI(uri))
	if err != nil {
		return nil, nil, fmt.Errorf("--uri: %w", err)
	}
	release = func() error { return client.Disconnect(context.WithoutCancel(ctx)) }
	session, err := client.StartSession()
	var build value.Doc
	if err == nil {
		build, err = proxyRunner{session}.Run(ctx, owner.Command("admin", "buildInfo", value.Int32(1)))
	}
	if err == nil && !build.Has("qshield") {
		err = errors.New(`this server is not a QShield proxy; "qshield import --from" copies from a MongoDB, and --backend names the one that holds the ciphertext`)
	}
	if err != nil {
		return nil, nil, errors.Join(fmt.Errorf("--uri: %w", err), release())
	}
	return proxyRunner{session}, release, nil
}

// Run implements [owner.Runner]. The driver adds the database and a session of its own.
func (p proxyRunner) Run(ctx context.Context, command value.Doc) (value.Doc, error) {
	var body value.Builder
	for name, v := range command.All() {
		if name != "$db" && name != "lsid" && name != "txnNumber" {
			body.Add(name, v)
		}
	}
	db := p.session.Client().Database(command.Get("$db").Str())
	reply, err := db.RunCommand(mongo.NewSessionContext(ctx, p.session), bson.Raw(body.Doc())).Raw()
	if refusal, ok := errors.AsType[mongo.CommandError](err); ok && refusal.Raw != nil {
		return nil, fault.OfReply(value.Doc(refusal.Raw))
	}
	if partly, ok := errors.AsType[mongo.WriteException](err); ok && partly.WriteConcernError == nil {
		return value.Doc(partly.Raw), nil
	}
	return value.Doc(reply), err
}
