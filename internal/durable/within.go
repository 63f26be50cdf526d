package durable

import (
	"os"
	"path/filepath"
)

// IsWithin reports whether a path, which need not exist yet, is a folder or lies below
// it. It sees through links.
func IsWithin(path, folder string) bool {
	wanted, err := os.Stat(folder)
	if err != nil {
		return false
	}
	path, err = filepath.Abs(path)
	if err != nil {
		return false
	}
	for {
		if resolved, err := filepath.EvalSymlinks(path); err == nil {
			path = resolved
		}
		if info, err := os.Stat(path); err == nil && os.SameFile(info, wanted) {
			return true
		}
		parent := filepath.Dir(path)
		if parent == path {
			return false
		}
		path = parent
	}
}
