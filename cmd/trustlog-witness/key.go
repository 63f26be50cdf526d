package main

import (
	"cmp"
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
		if _, err := durable.Folder(*dir).HasFormat(format); err != nil {
			return err
		} else if text, err := durable.Folder(*dir).Load(ctx, keyFile); err == nil && text == nil {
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

func createKey(ctx context.Context, dir, name string) error {
	skey, vkey, err := note.GenerateKey(rand.Reader, name)
	if err != nil {
		return err
	}
	if vkey, err = formats.VKeyToCosignatureV1(vkey); err != nil {
		return fmt.Errorf("%.80q cannot be a name: use no space or plus sign", name)
	}
	lock, err := durable.Lock(dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	if made, err := durable.Folder(dir).Load(ctx, keyFile); err != nil || made != nil {
		return err
	}
	if err := durable.Folder(dir).SetFormat(format); err != nil {
		return err
	}
	return durable.Folder(dir).Save(ctx, keyFile, []byte(skey+"\n"+vkey+"\n"))
}

func loadKey(ctx context.Context, dir string) (note.Signer, string, error) {
	_, formatErr := durable.Folder(dir).HasFormat(format)
	text, err := durable.Folder(dir).Load(ctx, keyFile)
	if err = cmp.Or(formatErr, err); err != nil {
		return nil, "", err
	}
	if text == nil {
		return nil, "", fmt.Errorf("%s has no witness; check --data, or run trustlog-witness init", dir)
	}
	skey, vkey, _ := strings.Cut(strings.TrimSpace(string(text)), "\n")
	signer, err := formats.NewSignerForCosignatureV1(skey)
	public, publicErr := formats.NewVerifierForCosignatureV1(vkey)
	if err != nil || publicErr != nil || signer.KeyHash() != public.KeyHash() {
		return nil, "", fmt.Errorf("%s in %s is damaged", keyFile, dir)
	}
	return signer, vkey, nil
}
