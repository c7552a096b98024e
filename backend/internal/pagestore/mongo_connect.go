package pagestore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"
	"go.mongodb.org/mongo-driver/v2/mongo/readpref"
	"go.mongodb.org/mongo-driver/v2/mongo/writeconcern"
	"go.mongodb.org/mongo-driver/v2/x/mongo/driver/connstring"

	"example.com/qshield/internal/protocol/link"
)

const (
	defaultDatabase = "qshield"
	// selectionTimeout and operationTimeout apply unless the URI sets serverSelectionTimeoutMS or
	// timeoutMS.
	selectionTimeout = 5 * time.Second
	operationTimeout = 30 * time.Second

	duplicateKeyCode   = 11000
	outOfDiskSpaceCode = 14031
)

// connect returns the URI's database once its primary has answered. Whatever the URI asks for,
// writes are journaled on a majority, and reads go to the primary, which has every such write.
func connect(ctx context.Context, uri string) (*mongo.Database, error) {
	parsed, err := connstring.ParseAndValidate(uri)
	if err != nil {
		return nil, fmt.Errorf("the backend URI is not valid: %s", parseFault(uri, err))
	}
	// The driver's error would name neither the file nor the cause.
	for _, path := range []string{parsed.SSLCaFile, parsed.SSLClientCertificateKeyFile, parsed.SSLCertificateFile, parsed.SSLPrivateKeyFile} {
		if _, err := os.ReadFile(path); err != nil && path != "" {
			return nil, fmt.Errorf("the backend URI names a TLS file that cannot be read: %w", err)
		}
	}
	journal := true
	client, err := mongo.Connect(options.Client().
		SetAppName("qshield").SetServerSelectionTimeout(selectionTimeout).SetTimeout(operationTimeout).
		ApplyURI(uri).
		SetWriteConcern(&writeconcern.WriteConcern{W: writeconcern.WCMajority, Journal: &journal}).
		SetReadConcern(readconcern.Local()).SetReadPreference(readpref.Primary()))
	if err != nil {
		return nil, fmt.Errorf("the backend URI is not usable: %s", parseFault(uri, err))
	}
	if err := client.Ping(ctx, nil); err != nil {
		return nil, errors.Join(
			fmt.Errorf("cannot reach MongoDB at %s; check that it runs and that the URI is right: %w",
				strings.Join(parsed.Hosts, ","), classify(err)),
			client.Disconnect(ctx))
	}
	return client.Database(cmp.Or(parsed.Database, defaultDatabase)), nil
}

// parseFault describes a bad URI. The driver may quote the part that it cannot read, so its text is
// shown only if the same URI without its secrets gives the same text.
func parseFault(uri string, err error) string {
	const expected = "expected mongodb://USER:PASSWORD@HOST:PORT/DATABASE?OPTIONS, with special characters percent-encoded"
	if same := options.Client().ApplyURI(withoutSecrets(uri)).Validate(); same == nil || same.Error() != err.Error() {
		return "the fault is in or near a password; " + expected
	}
	return err.Error() + "; " + expected
}

// withoutSecrets replaces the user, the password and the secret options of a URI, even if their special
// characters are not encoded.
func withoutSecrets(uri string) string {
	if at := strings.LastIndexByte(uri, '@'); at >= 0 {
		scheme, _, found := strings.Cut(uri[:at], "://")
		if !found {
			scheme = ""
		}
		uri = scheme + "://user:password" + uri[at:]
	}
	address, query, found := strings.Cut(uri, "?")
	if !found {
		return uri
	}
	var kept []string
	afterSecret := false
	for _, option := range strings.FieldsFunc(query, func(r rune) bool { return r == '&' || r == ';' }) {
		name, _, hasValue := strings.Cut(option, "=")
		plain, err := url.QueryUnescape(strings.ToLower(option))
		if err != nil || strings.Contains(plain, "password") || strings.Contains(plain, "token") {
			option, afterSecret = name+"=secret:secret", true
		}
		if hasValue || !afterSecret { // Otherwise it may be the rest of the secret.
			kept = append(kept, option)
		}
	}
	return address + "?" + strings.Join(kept, "&")
}

// classify adds the link's sentinel to a driver error. Whatever is not a definite refusal by the
// server counts as unavailability, and so may be tried again.
func classify(err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	if refusal, ok := errors.AsType[mongo.ServerError](err); ok {
		if refusal.HasErrorCode(outOfDiskSpaceCode) || refusal.HasErrorMessage("No space left on device") || refusal.HasErrorMessage("space quota") {
			return fmt.Errorf("%w: %w", link.ErrDiskFull, err)
		}
		if !transient(refusal) {
			return fmt.Errorf("%w: %w", link.ErrRefused, err)
		}
	}
	return fmt.Errorf("%w: %w", link.ErrUnavailable, err)
}

func transient(err mongo.ServerError) bool {
	// Lost hosts, time-outs, unmet write concerns, shutdowns and changes of primary.
	for _, code := range []int{6, 7, 50, 64, 89, 91, 133, 134, 189, 262, 9001, 10107, 11600, 11602, 13435, 13436} {
		if err.HasErrorCode(code) {
			return true
		}
	}
	return mongo.IsNetworkError(err) || mongo.IsTimeout(err) || err.HasErrorLabel("RetryableWriteError")
}

// insertOnce inserts the documents that are not there yet.
func insertOnce(ctx context.Context, collection *mongo.Collection, docs []any) error {
	if len(docs) == 0 {
		return nil
	}
	_, err := collection.InsertMany(ctx, docs, options.InsertMany().SetOrdered(false))
	bulk, ok := errors.AsType[mongo.BulkWriteException](err)
	if !ok || bulk.WriteConcernError != nil {
		return classify(err)
	}
	for _, refusal := range bulk.WriteErrors {
		if refusal.Code != duplicateKeyCode {
			return classify(refusal.WriteError)
		}
	}
	return nil
}

func disconnect(db *mongo.Database) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	return db.Client().Disconnect(ctx)
}
