package main

import (
	"context"
	"crypto/rand"
	"flag"
	"fmt"
	"strings"

	formats "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/durable"
)

const (
	format = "trustlog witness folder, format 1"

	// keyFile holds the private key and then the public one, a line each.
	keyFile = "witness.key"
)

func initWitness(flags *flag.FlagSet) cli.Run {
	dir := flags.String("data", "", "the witness's folder, `DIR`")
	name := flags.String("name", "", "the witness's permanent `NAME`, such as witness.example.com")
	return func(ctx context.Context, _ []string) error {
		text, err := readKeyFile(ctx, *dir)
		if err != nil {
			return err
		}
		if text == nil {
			if err := createKey(ctx, *dir, *name); err != nil {
				return err
			}
		}
		signer, vkey, err := loadKey(ctx, *dir)
		if err != nil {
			return err
		}
		if signer.Name() != *name {
			return fmt.Errorf("the witness in %s is named %q, and a witness keeps its name", *dir, signer.Name())
		}
		_, err = fmt.Println(vkey)
		return err
	}
}

// readKeyFile returns nil if the folder has no key yet.
func readKeyFile(ctx context.Context, dir string) ([]byte, error) {
	folder := durable.NewFolder(durable.OS, dir)
	if _, err := folder.HasFormat(format); err != nil {
		return nil, err
	}
	text, err := folder.Load(ctx, keyFile)
	if err != nil {
		return nil, fmt.Errorf("reading the witness's key: %w", err)
	}
	return text, nil
}

// createKey gives a folder a key, unless another process has just done so.
func createKey(ctx context.Context, dir, name string) error {
	skey, noteKey, err := note.GenerateKey(rand.Reader, name)
	if err != nil {
		return fmt.Errorf("making a key: %w", err)
	}
	vkey, err := formats.VKeyToCosignatureV1(noteKey)
	if err != nil {
		return fmt.Errorf("%.80q cannot be a name: use no space or plus sign", name)
	}
	lock, err := durable.Lock(durable.OS, dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	existing, err := readKeyFile(ctx, dir)
	if err != nil {
		return err
	}
	if existing != nil {
		return nil
	}
	folder := durable.NewFolder(durable.OS, dir)
	if err := folder.SetFormat(format); err != nil {
		return fmt.Errorf("marking the folder's format: %w", err)
	}
	if err := folder.Save(ctx, keyFile, []byte(skey+"\n"+vkey+"\n")); err != nil {
		return fmt.Errorf("saving the witness's key: %w", err)
	}
	return nil
}

// loadKey returns the witness's signer, and its public key as a policy lists it.
func loadKey(ctx context.Context, dir string) (signer note.Signer, vkey string, err error) {
	text, err := readKeyFile(ctx, dir)
	if err != nil {
		return nil, "", err
	}
	if text == nil {
		return nil, "", fmt.Errorf("%s has no witness; check --data, or run trustlog-witness init", dir)
	}
	// The causes are left out, since they may quote the private key.
	damaged := fmt.Errorf("%s in %s is damaged", keyFile, dir)
	skey, vkey, _ := strings.Cut(strings.TrimSpace(string(text)), "\n")
	signer, err = formats.NewSignerForCosignatureV1(skey)
	if err != nil {
		return nil, "", damaged
	}
	public, err := formats.NewVerifierForCosignatureV1(vkey)
	if err != nil || public.KeyHash() != signer.KeyHash() {
		return nil, "", damaged
	}
	return signer, vkey, nil
}
