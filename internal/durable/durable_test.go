package durable_test

import (
	"fmt"
	"io"
	"io/fs"
	"maps"
	"strings"
	"syscall"
	"testing"

	"github.com/trustlog/trustlog/internal/durable"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/disk"
)

// contents leaves out the drafts of writes that were killed.
func contents(m *disk.Memory) string {
	files := m.Files()
	maps.DeleteFunc(files, func(name string, _ []byte) bool { return strings.Contains(name, "/.tmp-") })
	return fmt.Sprintf("%s", files)
}

func TestAChangeThatIsStoppedAndRepeatedOutlastsAPowerCut(t *testing.T) {
	t.Parallel()
	changes := map[string]func(durable.FS) error{
		"new folders":    func(d durable.FS) error { return durable.WriteFile(d, "/a/b/c/file", []byte("new"), 0o600) },
		"WriteIfChanged": func(d durable.FS) error { return durable.WriteIfChanged(d, "/a/file", []byte("new"), 0o600) },
		"Remove":         func(d durable.FS) error { return durable.Remove(d, "/a/file") },
		"Stream": func(d durable.FS) error {
			return durable.Stream(d, "/a/file", func(w io.Writer) error {
				_, err := io.WriteString(w, "new")
				return err
			})
		},
	}
	for name, change := range changes {
		m := disk.MemoryOf(Files{"/a/file": []byte("old")})
		killed := map[string]*disk.Memory{}
		m.BeforeWrite = func(what string) error {
			killed[what] = m.AfterKill()
			return nil
		}
		OK(t, change(m.Durable()))
		killed["nothing"] = m.AfterKill()
		for what, left := range killed {
			OK(t, change(left.Durable()))
			Equal(t, name+", killed before "+what, contents(left.AfterPowerCut(nil)), contents(left))
		}
	}
}

func TestAnEmptyFolderInAParentThatIsNotOursWillDo(t *testing.T) {
	t.Parallel()
	for failure, isUsable := range map[error]bool{fs.ErrPermission: true, syscall.EROFS: true, syscall.EIO: false} {
		m := disk.MemoryOf(Files{"/lent/data/": nil})
		m.BeforeWrite = func(string) error { return failure }
		Equal(t, fmt.Sprint("usable after ", failure), durable.MkdirAll(m.Durable(), "/lent/data", 0o700) == nil, isUsable)
	}
}
