package vault

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/trustlog/trustlog/internal/durable"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

func reopen(t *testing.T, dir string) (*Vault, *strings.Builder) {
	logged := new(strings.Builder)
	v := Must(Open(durable.OS, dir))
	file := Must(v.UseFile(vfs.Default, true, slog.New(slog.NewTextHandler(logged, nil))))
	t.Cleanup(func() { OK(t, file.Close()) })
	return v, logged
}

func TestDataKeys(t *testing.T) {
	dir := t.TempDir()
	OK(t, Create(durable.OS, dir, "example.com/log"))
	v, _ := reopen(t, dir)
	kept, erased, damaged, late := entry.ID{1}, entry.ID{2}, entry.ID{3}, entry.ID{4}
	keptKey, erasedKey := Must(v.NewDataKey(t.Context(), kept)), Must(v.NewDataKey(t.Context(), erased))
	Must(v.NewDataKey(t.Context(), damaged))
	OK(t, v.EraseDataKey(t.Context(), erased))

	path := filepath.Join(dir, KeyFile)
	file := Must(os.ReadFile(path))
	Equal(t, "the erased key is in the file", bytes.Contains(file, erasedKey[:]), false)
	file[3*slotSize+20] ^= 1
	OK(t, os.WriteFile(path, append(file, "torn"...), 0o600))

	v, logged := reopen(t, dir)
	Equal(t, "complaints", strings.Count(logged.String(), "damaged"), 1)
	lateKey := Must(v.NewDataKey(t.Context(), late))
	v, _ = reopen(t, dir)
	Equal(t, "kept key", Must(v.DataKey(kept)), keptKey)
	Equal(t, "key made after a torn write", Must(v.DataKey(late)), lateKey)
	for _, id := range []entry.ID{erased, damaged} {
		_, err := v.DataKey(id)
		Equal(t, "error", err, ErrNoDataKey)
	}
}

func TestSealedTextOpensOnlyInItsPlace(t *testing.T) {
	key := DataKey{1}
	sealed := key.Seal([]byte("text"), []byte("here"))
	Equal(t, "text", string(Must(key.Open(sealed, []byte("here")))), "text")
	_, err := key.Open(sealed, []byte("there"))
	Fails(t, err, "authentication failed")
	_, err = DataKey{2}.Open(sealed, []byte("here"))
	Fails(t, err, "authentication failed")
	_, err = key.Open(nil, nil)
	Fails(t, err, "missing")
}

func TestOrigins(t *testing.T) {
	for _, origin := range []string{"", "my log", "a+b", "line\nbreak", strings.Repeat("x", 256)} {
		Fails(t, Create(durable.OS, t.TempDir(), origin), "cannot be an origin")
	}
}

// Whatever a key file holds, it is refused or is the key that was written.
func FuzzKeyFiles(f *testing.F) {
	f.Add([]byte(secretText([]byte("secret"))))
	f.Add(append(keyFileHeader(), encodeSlot(entry.ID{1}, DataKey{2})...))
	f.Fuzz(func(t *testing.T, data []byte) {
		path := filepath.Join(Files{KeyFile: data}.Write(t.TempDir()), KeyFile)
		if secret, err := readSecret(durable.OS, path); err == nil {
			Equal(t, "file", secretText(secret), string(data))
		}
		v := &Vault{dir: filepath.Dir(path), dataKeys: dataKeys{numbers: map[entry.ID]uint32{}}}
		if file, err := v.UseFile(vfs.Default, false, slog.New(slog.DiscardHandler)); err == nil {
			for id, number := range v.numbers {
				offset := v.keeper.(*keyFile).offsets[number]
				Equal(t, "slot", string(encodeSlot(id, Must(v.DataKey(id)))), string(data[offset:][:slotSize]))
			}
			OK(t, file.Close())
		}
	})
}
