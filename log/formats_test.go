package log_test

import (
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log"
)

func TestTilePaths(t *testing.T) {
	for path, want := range map[string]log.Tile{
		"tile/0/x001/x234/067":  {Level: 0, Index: 1234067, Width: 256},
		"tile/2/000.p/1":        {Level: 2, Index: 0, Width: 1},
		"tile/entries/005.p/17": {Level: log.BundleLevel, Index: 5, Width: 17},
	} {
		Equal(t, path, Must(log.ParseTilePath(path)), want)
	}
	for _, path := range []string{
		"", "tile/0/1", "tile/00/000", "tile/0/x000/000", "tile/0/000.p/0", "tile/0/000.p/256", "tile/0/000.p/01",
		"tile/data/000", "tile/-1/000", "tile/64/000", "tile/0/../000", "tile/0/x999/x999/x999/x999/x999/x999/999",
	} {
		_, err := log.ParseTilePath(path)
		Fails(t, err, "not a tile path")
	}
}

func FuzzTilePath(f *testing.F) {
	f.Add("tile/entries/x001/234.p/5")
	f.Fuzz(func(t *testing.T, path string) {
		if tile, err := log.ParseTilePath(path); err == nil {
			Equal(t, "path", tile.Path(), path)
			Equal(t, "start fits", tile.Start()/log.TileWidth, tile.Index)
		}
	})
}

func FuzzCheckpoint(f *testing.F) {
	root := log.EmptyTree().Root.String()
	for _, text := range []string{"log\n0\n" + root + "\n", "log\n1\n" + root + "\nextension\n", "log\n01\n" + root + "\n"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if c, err := log.ParseCheckpoint(text); err == nil && !strings.HasPrefix(text, c.Text()) {
			t.Errorf("%q was read as %q", text, c.Text())
		}
	})
}

func FuzzProof(f *testing.F) {
	text := NewForge("example.com/log").Inclusion(1).Proof.String()
	f.Add(text)
	f.Add(strings.Replace(text, "index 1", "extra AAAA\nindex 01", 1))
	f.Fuzz(func(t *testing.T, text string) {
		if p, err := log.ParseProof(text); err == nil {
			Equal(t, "text", p.String(), text)
		}
	})
}

func FuzzBundle(f *testing.F) {
	f.Add([]byte("\x00\x01a\x00\x00"), uint8(1))
	f.Fuzz(func(t *testing.T, data []byte, last uint8) {
		leaves, err := log.Tile{Level: log.BundleLevel, Width: int(last) + 1}.ParseLeaves(data)
		if err != nil {
			return
		}
		size := 0
		for _, leaf := range leaves {
			size += 2 + len(leaf)
		}
		Equal(t, "count", len(leaves), int(last)+1)
		Equal(t, "bytes used", size, len(data))
	})
}
