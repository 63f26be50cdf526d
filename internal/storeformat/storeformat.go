// Package storeformat says which format a stored log is in.
//
// A log stays in the first format for as long as the first release can serve it
// rightly, so that an operator can go back. A commit that would mislead that release
// includes [Raise]. The folder and the database then name the second format, which it refuses.
package storeformat

import (
	"slices"

	"github.com/trustlog/trustlog/log"
)

// The formats.
const (
	First = 1

	// Second is that of a log that has been private or closed, or that has an erasure entry.
	Second = 2

	Newest = Second
)

// Key names the private value that a log in the second format has.
const Key = "format"

// Raise returns the private value that puts a log in the second format, for good.
func Raise() log.Record { return log.Record{Key: Key, Value: []byte("2")} }

// Raises reports whether a commit includes [Raise].
func Raises(c *log.Commit) bool {
	return slices.ContainsFunc(c.Records, func(value log.Record) bool { return value.Key == Key })
}
