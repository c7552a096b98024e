package owner

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/internal/protocol/proof"
)

// RetireBuild withdraws, for good, every certificate for the build with a measurement. The notice goes into
// the charter, from which the serving enclave passes it to each proxy, and into the credentials in the
// owner's folder. It returns the users who have none there.
func (o *Owner) RetireBuild(ctx context.Context, measurement []byte) (without []string, err error) {
	serving, err := o.Enclave(ctx)
	if err != nil {
		return nil, err
	}
	if bytes.Equal(serving.Measurement, measurement) {
		return nil, errors.New(`that build is the one that is serving; start the next one and run "qshield provision" first`)
	}
	_, err = o.amend(ctx, func(c *charter.Charter) error {
		addRetired(c, proof.Retire(o.keys.signing, measurement))
		return nil
	})
	if err != nil {
		return nil, err
	}
	return o.Reissue(ctx)
}

// addRetired adds the notices that a charter lacks. Ed25519 is deterministic, so a build has one notice.
func addRetired(c *charter.Charter, notices ...proof.Retirement) {
	for _, notice := range notices {
		if !slices.ContainsFunc(c.Retired, func(other proof.Retirement) bool { return bytes.Equal(other, notice) }) {
			c.Retired = append(c.Retired, notice)
		}
	}
}
