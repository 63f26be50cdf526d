// Package vault holds what a server must keep secret: its signing keys, each
// agent's data key, and the means to recognise credentials and names.
package vault

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"sync"

	formats "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	logKeyFile   = "log.key"
	indexKeyFile = "index.key"
	ownerOnly    = 0o600
)

// A Vault is a folder of keys. It is safe for concurrent use.
type Vault struct {
	dataKeys

	disk      durable.FS
	dir       string
	signer    note.Signer
	vkey      string
	indexKey  []byte
	traceKeys sync.Map // entry.Digest → *entry.PrivateKey
}

// Create makes the keys of a new log in dir, replacing any that are there.
func Create(disk durable.FS, dir, origin string) error {
	skey, vkey, err := note.GenerateKey(rand.Reader, origin)
	if err != nil {
		return err
	}
	if _, err := note.NewSigner(skey); err != nil || len(origin) > 255 {
		return fmt.Errorf("%.80q cannot be an origin: "+
			"use up to 255 bytes with no space or plus sign, such as example.com/log", origin)
	}
	if err := durable.WriteFile(disk, filepath.Join(dir, logKeyFile), []byte(skey+"\n"+vkey+"\n"), ownerOnly); err != nil {
		return err
	}
	return writeSecret(disk, filepath.Join(dir, indexKeyFile), random(32))
}

// Open reads the keys in dir. [Vault.UseFile] or [Vault.UseRecords] must follow.
func Open(disk durable.FS, dir string) (*Vault, error) {
	signer, vkey, err := readCheckpointKey(disk, filepath.Join(dir, logKeyFile))
	if err != nil {
		return nil, err
	}
	indexKey, err := readSecret(disk, filepath.Join(dir, indexKeyFile))
	if err != nil {
		return nil, err
	}
	return &Vault{
		dataKeys: dataKeys{numbers: make(map[entry.ID]uint32), erased: func(entry.ID) {}},
		disk:     disk,
		dir:      dir,
		signer:   signer,
		vkey:     vkey,
		indexKey: indexKey,
	}, nil
}

// readCheckpointKey reads the two halves of the checkpoint key, one to a line, and
// checks that they belong together.
func readCheckpointKey(disk durable.FS, path string) (signer note.Signer, vkey string, err error) {
	text, err := disk.ReadFile(path)
	if err != nil {
		return nil, "", err
	}
	// The parsers' errors are left out, in case they quote the secret.
	damaged := fmt.Errorf("%s is damaged", path)
	skey, vkey, _ := strings.Cut(strings.TrimSpace(string(text)), "\n")
	signer, derived, err := formats.NewEd25519SignerVerifier(skey)
	if err != nil {
		return nil, "", damaged
	}
	stated, err := note.NewVerifier(vkey)
	if err != nil || stated.KeyHash() != derived.KeyHash() {
		return nil, "", damaged
	}
	return signer, vkey, nil
}

// Signer returns the key that signs checkpoints. Its name is the origin.
func (v *Vault) Signer() note.Signer { return v.signer }

// VerifierKey returns the public half of [Vault.Signer], as a policy lists it.
func (v *Vault) VerifierKey() string { return v.vkey }

// NewTraceKey makes and stores a signing key, for entries and certificates.
func (v *Vault) NewTraceKey(ctx context.Context) (*entry.PrivateKey, error) {
	key, err := entry.GenerateKey()
	if err != nil {
		return nil, err
	}
	if err := v.keepTraceKey(ctx, key); err != nil {
		return nil, err
	}
	return key, nil
}

// keepTraceKey stores a signing key in a file of its own or, if other nodes need
// it too, among the data keys.
func (v *Vault) keepTraceKey(ctx context.Context, key *entry.PrivateKey) error {
	hash := key.Public().Hash()
	if shared, ok := v.keeper.(keyRecords); ok {
		return shared.keep(ctx, []entry.ID{hash.ID()}, []DataKey{DataKey(key.Bytes())})
	}
	return writeSecret(v.disk, v.traceKeyPath(hash), key.Bytes())
}

// TraceKey returns the key that an entry names. Retired keys are kept, because
// certificates are signed again whenever they are asked for.
func (v *Vault) TraceKey(hash entry.Digest) (*entry.PrivateKey, error) {
	if key, ok := v.traceKeys.Load(hash); ok {
		return key.(*entry.PrivateKey), nil
	}
	secret, err := v.traceKeySecret(hash)
	if err != nil {
		return nil, err
	}
	key, err := entry.NewPrivateKey(secret)
	if err != nil || key.Public().Hash() != hash {
		return nil, &fs.PathError{Op: "read", Path: v.traceKeyPath(hash), Err: errors.New("it is not the key that the log names")}
	}
	v.traceKeys.Store(hash, key)
	return key, nil
}

// traceKeySecret finds a signing key in either of the places where keepTraceKey puts one.
func (v *Vault) traceKeySecret(hash entry.Digest) ([]byte, error) {
	if shared, err := v.DataKey(hash.ID()); err == nil {
		return shared[:], nil
	}
	return readSecret(v.disk, v.traceKeyPath(hash))
}

func (v *Vault) traceKeyPath(hash entry.Digest) string {
	return filepath.Join(v.dir, "trace-"+hash.KeyID()+".key")
}

// Blind returns a keyed hash, which stands in for text such as a name in an index
// on disk.
func (v *Vault) Blind(purpose, text string) []byte { return mac(v.indexKey, purpose, []byte(text)) }

// mac returns an HMAC-SHA-256 of data. The purpose keeps a key's uses apart.
func mac(key []byte, purpose string, data []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write([]byte(purpose + "\n"))
	h.Write(data)
	return h.Sum(nil)
}

func random(size int) []byte {
	data := make([]byte, size)
	rand.Read(data)
	return data
}

// secretText returns the content of a secret's file: the secret and a check of it,
// in hex. Without the check, a damaged secret would pass for another one.
func secretText(secret []byte) string {
	return fmt.Sprintf("%x %x\n", secret, mac(secret, "check", nil)[:4])
}

func writeSecret(disk durable.FS, path string, secret []byte) error {
	return durable.WriteFile(disk, path, []byte(secretText(secret)), ownerOnly)
}

func readSecret(disk durable.FS, path string) ([]byte, error) {
	text, err := disk.ReadFile(path)
	if err != nil {
		return nil, err
	}
	digits, _, _ := strings.Cut(string(text), " ")
	secret, err := hex.DecodeString(digits)
	if err != nil || secretText(secret) != string(text) {
		return nil, &fs.PathError{Op: "read", Path: path, Err: errors.New("the key is damaged")}
	}
	return secret, nil
}
