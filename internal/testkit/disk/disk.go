// Package disk has file systems that fill up, fail and lose power. It is apart from
// testkit, so that only the tests that use them depend on Pebble.
package disk

import (
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A Filling disk is a real one, which a test can make look full.
type Filling struct {
	vfs.FS
	Full atomic.Bool
}

// GetDiskUsage reports no room while Full is set.
func (d *Filling) GetDiskUsage(path string) (vfs.DiskUsage, error) {
	if d.Full.Load() {
		return vfs.DiskUsage{}, nil
	}
	return d.FS.GetDiskUsage(path)
}
