package pebblestore

import (
	"bytes"
	"errors"

	"github.com/cockroachdb/pebble/v2"
)

// getEach visits those of some keys that have a value. The keys must be in order, so
// that one iterator reads each block once. No value outlives the visit.
func getEach(db pebble.Reader, keys [][]byte, visit func(key, value []byte)) error {
	iter, err := db.NewIter(nil)
	if err != nil {
		return err
	}
	for _, key := range keys {
		if !iter.SeekGE(key) {
			break // at the end, or at an error that Close reports
		}
		if !bytes.Equal(iter.Key(), key) {
			continue
		}
		value, err := iter.ValueAndErr()
		if err != nil {
			return errors.Join(err, iter.Close())
		}
		visit(key, value)
	}
	return iter.Close()
}
