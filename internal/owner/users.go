package owner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/internal/protocol/credential"
	"example.com/qshield/policy"
)

func userIndex(c *charter.Charter, name string) int {
	return slices.IndexFunc(c.Policy.Users, func(u *policy.User) bool { return u.Name == name })
}

func findUser(c *charter.Charter, name string) (*policy.User, error) {
	i := userIndex(c, name)
	if i < 0 {
		return nil, fmt.Errorf(`there is no user %q; "qshield user list" shows who there is`, name)
	}
	return c.Policy.Users[i], nil
}

// AddUser adds a user with a share of their own, and writes their credential. Nothing is re-encrypted.
func (o *Owner) AddUser(ctx context.Context, user *policy.User, password string) error {
	return o.enrol(ctx, user.Name, password, func(c *charter.Charter) error {
		if userIndex(c, user.Name) >= 0 {
			return fmt.Errorf(`user %q exists already; "qshield user passwd" gives them a new password`, user.Name)
		}
		c.Policy.Users = append(c.Policy.Users, user)
		return nil
	})
}

// SetPassword gives a user a new password and a new share, so that no copy of their old credential works.
func (o *Owner) SetPassword(ctx context.Context, name, password string) error {
	return o.enrol(ctx, name, password, func(c *charter.Charter) error {
		_, err := findUser(c, name)
		return err
	})
}

func (o *Owner) enrol(ctx context.Context, name, password string, change func(*charter.Charter) error) error {
	rounds := credential.DefaultRounds
	if old, err := o.credentials.Load(name); err == nil {
		rounds = max(rounds, old.Iterations)
	}
	file, err := credential.NewWithRounds(name, password, cmp.Or(o.Rounds, rounds))
	if err != nil {
		return err
	}
	c, err := o.amend(ctx, func(c *charter.Charter) error {
		o.keys.issue(c, name)
		return change(c)
	})
	if err != nil {
		return err
	}
	if err := o.saveCredential(c, file); err != nil {
		return fmt.Errorf(`the policy has changed, but the credential was not written; run "qshield user passwd": %w`, err)
	}
	return nil
}

func (o *Owner) saveCredential(c *charter.Charter, file *credential.Credential) error {
	share, _ := o.keys.share(c.Generation, c.Holders[file.Name].Salt)
	defer clear(share)
	file.Retired = c.Retired
	if err := file.Fill(o.keys.Public(), c.Generation, share); err != nil {
		return err
	}
	return o.credentials.Save(file)
}

// Reissue puts each user's present share into their credential, under the password that it has. It
// returns the users whose file the owner does not have.
func (o *Owner) Reissue(ctx context.Context) (without []string, err error) {
	c, err := o.Charter(ctx)
	if err != nil {
		return nil, err
	}
	for _, user := range c.Policy.Users {
		file, err := o.credentials.Load(user.Name)
		if errors.Is(err, fs.ErrNotExist) {
			without = append(without, user.Name)
			continue
		}
		if err == nil {
			err = o.saveCredential(c, file)
		}
		if err != nil {
			return nil, err
		}
	}
	return without, nil
}

// RestoreCredential writes a user's credential again, for the share that they have.
func (o *Owner) RestoreCredential(c *charter.Charter, name, password string) error {
	file, err := credential.New(name, password)
	if err != nil {
		return err
	}
	return o.saveCredential(c, file)
}

// RevokeUser removes a user and deletes their part of the enclave's share, which ends their tickets
// and cursors.
func (o *Owner) RevokeUser(ctx context.Context, name string) error {
	_, err := o.amend(ctx, func(c *charter.Charter) error {
		if _, err := findUser(c, name); err != nil {
			return err
		}
		i := userIndex(c, name)
		c.Policy.Users = slices.Delete(c.Policy.Users, i, i+1)
		delete(c.Holders, name)
		return nil
	})
	if err != nil {
		return err
	}
	return o.credentials.Remove(name)
}

// ChangeUser changes one user's rights.
func (o *Owner) ChangeUser(ctx context.Context, name string, change func(*policy.User) error) error {
	_, err := o.amend(ctx, func(c *charter.Charter) error {
		user, err := findUser(c, name)
		if err != nil {
			return err
		}
		return change(user)
	})
	return err
}

// Applied says whom a whole policy added and revoked.
type Applied struct {
	Version        uint64
	Added, Revoked []string
}

// Apply replaces every user's rights. A user who is new gets a share, and can log in once they have a
// password. Unless base is zero, it must be the version in force, so that a file which was reviewed
// earlier does not undo a later change.
func (o *Owner) Apply(ctx context.Context, users []*policy.User, base uint64) (Applied, error) {
	var applied Applied
	c, err := o.amend(ctx, func(c *charter.Charter) error {
		if base != 0 && base != c.Policy.Version {
			return fmt.Errorf("the file is of version %d, but version %d is in force; export the policy again, or remove the file's version to overwrite it", base, c.Policy.Version)
		}
		applied = Applied{}
		kept := map[string]bool{}
		for _, user := range users {
			if kept[user.Name] = true; c.Holders[user.Name].Part == nil {
				o.keys.issue(c, user.Name)
				applied.Added = append(applied.Added, user.Name)
			}
		}
		for _, user := range c.Policy.Users {
			if !kept[user.Name] {
				delete(c.Holders, user.Name)
				applied.Revoked = append(applied.Revoked, user.Name)
			}
		}
		c.Policy.Users = users
		return nil
	})
	if err != nil {
		return Applied{}, err
	}
	applied.Version = c.Policy.Version
	for _, name := range applied.Revoked {
		err = errors.Join(err, o.credentials.Remove(name))
	}
	return applied, err
}
