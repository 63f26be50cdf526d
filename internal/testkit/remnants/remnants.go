// Package remnants searches a folder's files for what should have been erased from them.
package remnants

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"

	. "github.com/trustlog/trustlog/internal/testkit"
)

// pieceSize is too long for random bytes to match by chance. A value is looked for in
// such pieces, since a write-ahead log or TOAST may split it.
const pieceSize = 16

// Find returns the files below dir that hold any piece of some random-looking values,
// such as sealed annexes. It also reads every value, shadowed or not, of Pebble's tables.
func Find(files vfs.FS, dir string, values ...[]byte) []string {
	pieces := make(map[[pieceSize]byte]bool)
	for _, value := range values {
		if len(value) < pieceSize {
			panic("a value is too short to look for")
		}
		for ; len(value) >= pieceSize; value = value[pieceSize:] {
			pieces[[pieceSize]byte(value)] = true
		}
	}
	return search(files, dir, pieces)
}

func search(files vfs.FS, dir string, pieces map[[pieceSize]byte]bool) (found []string) {
	for _, name := range Must(files.List(dir)) {
		path := filepath.Join(dir, name)
		info, err := files.Stat(path)
		if errors.Is(err, fs.ErrNotExist) {
			continue // the store has removed it meanwhile
		}
		if Must(info, err).IsDir() {
			found = append(found, search(files, path, pieces)...)
			continue
		}
		data := read(files, path)
		if strings.HasSuffix(name, ".sst") {
			data = append(data, tableValues(data)...)
		}
		if holdsAny(data, pieces) {
			found = append(found, path)
		}
	}
	slices.Sort(found)
	return found
}

func read(files vfs.FS, path string) []byte {
	file, err := files.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	defer Must(file, err).Close()
	var data bytes.Buffer
	Must(data.ReadFrom(file))
	return data.Bytes()
}

// tableValues returns nil for a table that is not yet whole.
func tableValues(table []byte) (values []byte) {
	reader, err := sstable.NewMemReader(slices.Clone(table), sstable.ReaderOptions{})
	if err != nil {
		return nil
	}
	defer reader.Close()
	iter := Must(reader.NewIter(sstable.NoTransforms, nil, nil, sstable.AssertNoBlobHandles))
	defer iter.Close()
	iter.SetContext(context.Background())
	for kv := iter.First(); kv != nil; kv = iter.Next() {
		value, _, err := kv.Value(nil)
		values = append(values, Must(value, err)...)
	}
	return values
}

func holdsAny(data []byte, pieces map[[pieceSize]byte]bool) bool {
	// Most positions are ruled out by their first two bytes, which is far cheaper than a map.
	var starts [1 << 16]bool
	for piece := range pieces {
		starts[int(piece[0])<<8|int(piece[1])] = true
	}
	for ; len(data) >= pieceSize; data = data[1:] {
		if starts[int(data[0])<<8|int(data[1])] && pieces[[pieceSize]byte(data)] {
			return true
		}
	}
	return false
}
