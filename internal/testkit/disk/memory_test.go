package disk

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	. "github.com/trustlog/trustlog/internal/testkit"
)

func contents(m *Memory) string { return fmt.Sprintf("%s", m.Files()) }

func TestAPowerCutKeepsWhatWasSyncedAndMayKeepMore(t *testing.T) {
	m := NewMemory()
	f := Must(m.Pebble().Create("/a", vfs.WriteCategoryUnspecified))
	Must(f.Write([]byte("old")))
	OK(t, f.Sync())
	Equal(t, "with its name unsynced", contents(m.AfterPowerCut(nil)), "map[]")

	OK(t, m.Durable().SyncFolder("/"))
	Must(f.WriteAt([]byte("new"), 0))
	OK(t, m.Rename("/a", "/b"))
	Equal(t, "with no luck", contents(m.AfterPowerCut(nil)), "map[/a:old]")

	killed := m.AfterKill()
	Equal(t, "after a kill", contents(killed), "map[/b:new]")
	OK(t, killed.Durable().SyncFolder("/"))
	Equal(t, "after a kill, a sync of the folder and a power cut", contents(killed.AfterPowerCut(nil)), "map[/b:old]")

	outcomes := map[string]bool{}
	for seed := range uint64(200) {
		outcomes[contents(m.AfterPowerCut(rand.New(rand.NewPCG(seed, 0))))] = true
	}
	for _, want := range []string{"map[/a:old]", "map[/a:new]", "map[/b:old]", "map[/b:new]"} {
		Contains(t, fmt.Sprint(slices.Collect(maps.Keys(outcomes))), want)
	}
	Equal(t, "a rename can lose its file", outcomes["map[]"], false)
}
