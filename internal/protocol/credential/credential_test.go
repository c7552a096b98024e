package credential_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"example.com/qshield/internal/protocol/credential"
)

func issue(t testing.TB, name string) (*credential.Credential, []byte) {
	t.Helper()
	c, err := credential.New(name, "pass\u00adword") // SASLprep drops the soft hyphen
	if err == nil {
		err = c.Fill(make([]byte, 32), [16]byte{1}, []byte("the share"))
	}
	clientKey, ok := c.ClientKey("password")
	if err != nil || !ok {
		t.Fatalf("the password is refused: %v", err)
	}
	return c, clientKey
}

func TestOnlyThePasswordOpensTheShare(t *testing.T) {
	c, clientKey := issue(t, "ana")
	if got, err := c.Share(clientKey); err != nil || string(got) != "the share" {
		t.Fatalf("got %q: %v", got, err)
	}
	wrong, ok := c.ClientKey("guess")
	for _, key := range [][]byte{wrong, c.StoredKey, c.ServerKey, nil} {
		if _, err := c.Share(key); err == nil || ok {
			t.Errorf("the key %x opens the share", key)
		}
	}
	c.Owner[0]++
	if _, err := c.Share(clientKey); err == nil {
		t.Error("the share opens for another owner's enclaves")
	}
	if _, err := credential.New("ana", ""); err == nil {
		t.Error("an empty password is accepted")
	}
}

func TestEveryNameStaysInsideTheFolder(t *testing.T) {
	folder := credential.Folder(t.TempDir())
	for _, name := range []string{"ana", "Ana", "../ana", "a/b", "née", "a.b"} {
		if _, err := folder.Load(name); !errors.Is(err, fs.ErrNotExist) {
			t.Fatalf("%q before it was saved: %v", name, err)
		}
		c, _ := issue(t, name)
		if err := folder.Save(c); err != nil {
			t.Fatal(err)
		}
		info, err := os.Stat(folder.Path(name))
		if err != nil || info.Mode().Perm() != 0o600 || filepath.Dir(folder.Path(name)) != string(folder) {
			t.Fatalf("%q is at %s: %v", name, folder.Path(name), err)
		}
		if got, err := folder.Load(name); err != nil || got.Name != name {
			t.Errorf("%q: %v", name, err)
		}
	}
}

func FuzzCredential(f *testing.F) {
	c, clientKey := issue(f, "ana")
	folder := credential.Folder(f.TempDir())
	if err := folder.Save(c); err != nil {
		f.Fatal(err)
	}
	file, err := os.ReadFile(folder.Path("ana"))
	if err != nil {
		f.Fatal(err)
	}
	f.Add(file)
	f.Add([]byte(`{"Format": 2}`))
	f.Fuzz(func(t *testing.T, b []byte) {
		parsed, err := credential.Parse(b)
		if err != nil {
			return
		}
		if got, err := parsed.Share(clientKey); err == nil && (string(got) != "the share" || parsed.Name != "ana") {
			t.Fatalf("an altered credential gave %q", got)
		}
	})
}
