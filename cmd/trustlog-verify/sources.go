package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/verifier"
)

// A tee is a source that hands keep each file that has been read from it: as
// much as the verifier read, so no more than its limits allow.
type tee struct {
	verifier.Source
	keep func(path string, data []byte) error
}

func (t tee) Open(ctx context.Context, path string) (io.ReadCloser, error) {
	body, err := t.Source.Open(ctx, path)
	if err != nil {
		return nil, err
	}
	read := new(bytes.Buffer)
	return teed{io.TeeReader(body, read), func() error { return errors.Join(body.Close(), t.keep(path, read.Bytes())) }}, nil
}

type teed struct {
	io.Reader
	close func() error
}

func (t teed) Close() error { return t.close() }

// saving keeps what an audit reads, true or false. It wants an empty folder, so
// that a dishonest log cannot overwrite the copy of an honest one.
func saving(source verifier.Source, dir string) (verifier.Source, error) {
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		return nil, fmt.Errorf("--save needs a new or empty folder, and %s has files", dir)
	}
	return tee{source, func(path string, data []byte) error {
		return durable.WriteFile(filepath.Join(dir, filepath.FromSlash(path)), data, 0o644)
	}}, nil
}
