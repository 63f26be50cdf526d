package durable

import (
	"errors"
	"io/fs"
	"syscall"
)

// Settle syncs a folder in which a change seems to be made already. Whoever made it may
// have been killed, or have failed, just short of its sync. The change can then be seen,
// but a power cut would undo it.
//
// A folder that is missing, closed to us or read-only holds no such change of ours.
func Settle(disk Folders, dir string) error {
	err := disk.SyncFolder(dir)
	for _, notOurs := range []error{fs.ErrNotExist, fs.ErrPermission, syscall.EROFS, syscall.EINVAL} {
		if errors.Is(err, notOurs) {
			return nil
		}
	}
	return err
}
