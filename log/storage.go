package log

import (
	"context"
	"errors"
)

// ErrNotStored is how a [Storage] declines a commit of which it has written
// nothing, as when its disk is nearly full. The log carries on.
var ErrNotStored = errors.New("nothing was stored")

// Storage keeps a log. It has one writer, and is safe for concurrent reads. It
// may show a commit before it is durable: the log reads no further than the
// last commit that returned.
type Storage interface {
	Source

	// Tree returns the tree of the last commit, or the empty tree.
	Tree(ctx context.Context) (Tree, error)

	// Claim returns the holder of a key, or nil if it is free.
	Claim(ctx context.Context, key string) (*Holder, error)

	// Commit stores all of c or none of it, and returns nil only once it is
	// durable. After any error but ErrNotStored the outcome is unknown, and
	// Commit is never called again.
	Commit(ctx context.Context, c *Commit) error
}

// A Commit is everything that one batch of requests adds.
type Commit struct {
	Start   uint64 // the size before
	Tree    Tree   // the tree after
	Leaves  []Leaf
	Hashes  []TileHash
	Claims  map[string]*Holder // nil for a key that is released
	Records []Record
}

// A Leaf is one entry. Only Data is hashed or published.
type Leaf struct {
	Data  []byte
	Annex []byte
}

// A TileHash is a hash at a tile level, and its position within that level.
type TileHash struct {
	Level int
	Index uint64
	Hash  Hash
}

// A Claim is a key that only one request can hold, such as a name, with a value
// for those who come second.
type Claim struct {
	Key   string
	Value []byte
}

// A Holder is the request that took a claim.
type Holder struct {
	Index uint64 // of its first leaf
	Size  uint64 // of the tree that its commit made
	Value []byte
}

// A Record is private data that is written with a request. The log never reads
// it. A nil Value deletes the key.
type Record struct {
	Key   string
	Value []byte
}
