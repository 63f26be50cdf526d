package node

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/trustlog/trustlog/internal/access"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/disk"
)

// These try, on every run, single faults that the tests of any write may pass over.

// trialOf returns a trial of some steps, on a log that is in use.
func trialOf(steps ...step) trial {
	return trial{workload: workload{setup: inUse, steps: steps}, address: FreeAddress()}
}

// killBefore takes all steps, and returns what a kill leaves at the first write that has some text.
func (tr trial) killBefore(t *testing.T, text string) (left wreck) {
	s := tr.prepare()
	defer s.end()
	s.watch(func(write string) error {
		s.look(func(told promises) {
			if left.disk == nil && strings.Contains(write, text) {
				left = wreck{what: "before " + write, disk: s.disk.AfterKill(), told: told}
			}
		})
		return nil
	})
	for i := range tr.workload.steps {
		OK(t, s.take(i))
	}
	s.watch(nil)
	if left.disk == nil {
		t.Fatal("no write has", text)
	}
	return left
}

func TestARoleDoesNotRestOnADataKeyThatAKillLeftUnsynced(t *testing.T) {
	t.Parallel()
	tr := trialOf(grant("ci", access.Reader))
	for _, later := range tr.restart(t, tr.killBefore(t, "sync "+dataDir+"/keys/agents.keys")) {
		tr.restart(t, later)
	}
}

func TestABackupThatWasCutShortIsNotServed(t *testing.T) {
	t.Parallel()
	tr := trialOf(backUp)
	for _, lacking := range []string{"/log/", "/keys/trace-"} {
		left := tr.killBefore(t, backupDir+lacking)
		s := tr.resume(left.disk, *left.told.Backup)
		Fails(t, s.start(), "is a backup that was cut short")
		s.end()
	}
}

func TestAFailedBackupIsNeverServedWhileItIsClearedAway(t *testing.T) {
	t.Parallel()
	s := trialOf().prepare()
	defer s.end()
	var clearing []*disk.Memory
	s.watch(func(write string) error {
		if write == "rename to "+backupDir+"/"+policyFile {
			return syscall.EIO
		}
		if strings.HasPrefix(write, "remove "+backupDir) && s.filesIn(backupDir)[highWaterFile] != nil || len(clearing) > 0 {
			clearing = append(clearing, s.disk.AfterKill())
		}
		return nil
	})
	Fails(t, backUp(s), syscall.EIO.Error())
	s.watch(nil)
	Equal(t, "files that are left", len(s.filesIn(backupDir)), 0)
	Equal(t, "there are steps to try", len(clearing) > 5, true)
	for _, left := range clearing {
		(&session{trial: s.trial, ctx: s.ctx, disk: left, told: s.told}).checkBackup(t)
	}
}

func TestAResumedLogIsNotOnHoldAfterAPowerCut(t *testing.T) {
	t.Parallel()
	tr := trialOf(backUp, restore, resume)
	s := tr.prepare()
	for i := range tr.workload.steps {
		OK(t, s.take(i))
	}
	left := s.cutPower("after resume")
	s.end()
	tr.restart(t, left)
}

func TestAnErasureRemovesATableThatPebbleOnceCouldNot(t *testing.T) {
	t.Parallel()
	s := trialOf().prepare()
	defer s.end()
	OK(t, restart(s)) // so that the text is in a table
	var failed atomic.Bool
	s.watch(func(write string) error {
		if strings.HasPrefix(write, "remove "+dataDir+"/log/") && strings.HasSuffix(write, ".sst") && !failed.Swap(true) {
			return syscall.EIO
		}
		return nil
	})
	OK(t, eraseTrace(s))
	Equal(t, "a removal failed", failed.Load(), true)
	s.checkErasedFromFiles(t)
}

func TestWhatAMoveSetsAsideStaysThereAfterAPowerCut(t *testing.T) {
	t.Parallel()
	m := disk.MemoryOf(Files{"/data/log/000001.sst": []byte("text"), "/data/keys/agents.keys": []byte("keys")})
	n := &Node{config: Config{Dir: "/data", Disk: m.Durable()}}
	OK(t, n.setPebbleAside())
	left := m.AfterPowerCut(nil)
	Equal(t, "the folder", fmt.Sprint(slices.Concat(Must(left.List("/data")), Must(left.List("/data/keys")))), "[before-postgres keys]")
	Equal(t, "set aside", fmt.Sprint(Must(left.List("/data/"+LeftBehind))), "[agents.keys log]")
}
