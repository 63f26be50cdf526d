package node

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/trustlog/trustlog/internal/storeformat"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/postgres"
	"github.com/trustlog/trustlog/log"
)

func formatOf(dir string) string { return string(Must(os.ReadFile(filepath.Join(dir, "format")))) }

func (r *rig) raise() {
	OK(r.t, r.writePrivateValues(r.t.Context(), []log.Record{storeformat.Raise()}))
}

func TestARaisedFormatFollowsTheLog(t *testing.T) {
	t.Parallel()
	const first, second = "trustlog data folder, format 1\n", "trustlog data folder, format 2\n"
	r := newRig(t, Config{})
	r.submit(2)
	Equal(t, "an ordinary log", formatOf(r.config.Dir), first)

	r.raise()
	Equal(t, "once raised", formatOf(r.config.Dir), second)
	r.restart(func() { OK(t, os.WriteFile(r.path("format"), []byte(first), 0o644)) })
	Equal(t, "after its file was put back", formatOf(r.config.Dir), second)

	backup := t.TempDir()
	Must(r.Backup(t.Context(), backup))
	Equal(t, "its backup", formatOf(backup), second)

	database := postgres.Start(t)
	r.restart(func() { Must(Move(t.Context(), Config{Dir: r.config.Dir, Postgres: database.URL()})) })
	Equal(t, "heads of format 2 after a move", database.Count("trustlog_head WHERE format = 2"), 1)
	Equal(t, "the folder after a move", formatOf(r.config.Dir), second)
}

func TestADatabaseRaisesItsOwnFormat(t *testing.T) {
	t.Parallel()
	database := postgres.Start(t)
	r := newRig(t, Config{Postgres: database.URL()})
	r.submit(1)
	Equal(t, "heads of format 1", database.Count("trustlog_head WHERE format = 1"), 1)
	r.raise()
	Equal(t, "heads of format 2", database.Count("trustlog_head WHERE format = 2"), 1)
	r.restart(func() {})
	r.submit(1)
}
