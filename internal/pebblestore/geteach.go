package pebblestore

import (
	"bytes"
	"errors"

	"github.com/cockroachdb/pebble/v2"
)

// getEach visits those of some keys that have a value. It is quickest if the keys are
// in order, since one iterator then reads each block once. No value outlives the visit.
func getEach(db pebble.Reader, keys [][]byte, visit func(key, value []byte) error) error {
	return seekEach(db, (*pebble.Iterator).SeekGE, keys, visit)
}

// getRare is getEach for keys of which most have no value. It asks each table's Bloom
// filter first, even in the lowest level, where Get would read a block.
func getRare(db pebble.Reader, keys [][]byte, visit func(key, value []byte) error) error {
	return seekEach(db, (*pebble.Iterator).SeekPrefixGE, keys, visit)
}

func seekEach(db pebble.Reader, seek func(*pebble.Iterator, []byte) bool, keys [][]byte, visit func(key, value []byte) error) error {
	iter, err := db.NewIter(&pebble.IterOptions{UseL6Filters: true})
	if err != nil {
		return err
	}
	for _, key := range keys {
		found := seek(iter, key) && bytes.Equal(iter.Key(), key)
		// The next seek would clear an error, and the key would pass for absent.
		if iter.Error() != nil {
			break // Close reports it
		}
		if !found {
			continue
		}
		value, err := iter.ValueAndErr()
		if err != nil {
			return errors.Join(err, iter.Close())
		}
		if err := visit(key, value); err != nil {
			return errors.Join(err, iter.Close())
		}
	}
	return iter.Close()
}
