package main

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/trustlog/trustlog/internal/durable"
)

// saveTo returns a function that keeps an audit's files in a folder. That must be
// empty, so that a dishonest log cannot overwrite the copy of an honest one.
func saveTo(dir string) (func(path string, data []byte) error, error) {
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		return nil, fmt.Errorf("--save needs a new or empty folder, and %s has files", dir)
	}
	// A log that needs a key is private, and so are its tiles.
	if os.Getenv(keyVariable) != "" {
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return nil, err
		}
		if err := os.Chmod(dir, 0o700); err != nil {
			return nil, err
		}
	}
	return func(path string, data []byte) error {
		return durable.WriteIfChanged(durable.OS, filepath.Join(dir, filepath.FromSlash(path)), data, 0o644)
	}, nil
}
