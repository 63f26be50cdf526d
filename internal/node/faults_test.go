package node

// These tests run each workload (faults_workloads_test.go) on a disk in memory, and note
// what its users are promised (faults_session_test.go). They then bring about a fault at
// each write, and hold what is left to those promises (faults_checks_test.go).

import (
	"bytes"
	"crypto/sha256"
	"encoding/gob"
	"fmt"
	"hash/crc32"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/disk"
	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/log/entry"
)

// A trial is one workload under one seed.
type trial struct {
	workload workload
	seed     uint64

	// address is that of its witnesses and its webhook's receiver.
	address string

	// failing is the number of the write that fails, if any.
	failing int
}

// luck is the same for each run of a trial.
func (tr trial) luck(number int) *rand.Rand {
	return rand.New(rand.NewPCG(tr.seed<<32|uint64(crc32.ChecksumIEEE([]byte(tr.workload.name))), uint64(number)))
}

// tries reports whether to try a fault. A quick run tries the first, and one in some number.
func (tr trial) tries(number, oneIn int) bool {
	return reference.Thorough() || number == 1 || tr.luck(-number).IntN(oneIn) == 0
}

// eachTrial tallies the faults that try has brought about in every workload.
func eachTrial(t *testing.T, thoroughSeeds uint64, try func(*testing.T, trial) (faults int)) {
	seeds := uint64(1)
	if reference.Thorough() {
		seeds = thoroughSeeds
	}
	for _, w := range workloads {
		for seed := range seeds {
			if seed > 0 && len(w.setup) == 0 {
				break // a first start has no past that a seed could vary
			}
			t.Run(fmt.Sprint(w.name, "/", seed), func(t *testing.T) {
				t.Parallel()
				faults := try(t, trial{workload: w, seed: seed, address: FreeAddress()})
				if faults == 0 {
					t.Error("no fault was tried")
				}
				reference.Tally(t, "injected faults", faults)
			})
		}
	}
}

// A wreck is what a fault leaves.
type wreck struct {
	what string
	disk *disk.Memory
	told promises
}

// fingerprint is the same for wrecks that no check could tell apart.
func (w wreck) fingerprint() [sha256.Size]byte {
	hash := sha256.New()
	Must(0, gob.NewEncoder(hash).Encode(w.told))
	for _, files := range []Files{w.disk.Files(), w.disk.AfterPowerCut(nil).Files()} {
		for _, name := range slices.Sorted(maps.Keys(files)) {
			fmt.Fprintln(hash, name, len(files[name]))
			hash.Write(files[name])
		}
	}
	return [sha256.Size]byte(hash.Sum(nil))
}

// crashes runs a trial, and returns the distinct wrecks that crash makes of it before each
// write and after each step.
func (tr trial) crashes(t *testing.T, oneIn int, crash func(d *disk.Memory, luck *rand.Rand) []*disk.Memory) []wreck {
	s := tr.prepare()
	defer s.end()
	var wrecks []wreck
	moments := 0
	note := func(what string) {
		s.look(func(told promises) {
			moments++
			if !tr.tries(moments, oneIn) {
				return
			}
			for _, left := range crash(s.disk, tr.luck(moments)) {
				wrecks = append(wrecks, wreck{what: what, disk: left, told: told})
			}
		})
	}
	s.watch(func(write string) error {
		note("before " + write)
		return nil
	})
	for i := range tr.workload.steps {
		OK(t, s.take(i))
		note("after the step")
	}
	s.watch(nil)

	seen := map[[sha256.Size]byte]bool{}
	return slices.DeleteFunc(wrecks, func(w wreck) bool {
		fingerprint := w.fingerprint()
		defer func() { seen[fingerprint] = true }()
		return seen[fingerprint]
	})
}

// restart checks a wreck, and takes the step that was cut short again. It returns what
// power cuts would leave after each of the two.
func (tr trial) restart(t *testing.T, w wreck) (later []wreck) {
	defer func() {
		if t.Failed() {
			t.Fatalf("the fault was in step %d, %s", w.told.Step, w.what)
		}
	}()
	s := tr.resume(w.disk, w.told)
	defer s.end()
	s.checkFiles(t)
	OK(t, s.start())
	later = append(later, s.cutPower(w.what+"; then a start, and a power cut"))
	s.checkNode(t)
	if !s.told.StepDone {
		OK(t, s.take(s.told.Step))
		later = append(later, s.cutPower(w.what+"; then a start, the step again, and a power cut"))
	}
	s.checkWrites(t)
	return later
}

func TestAPowerCutAtAnyWriteLosesNothing(t *testing.T) {
	t.Parallel()
	eachTrial(t, 4, func(t *testing.T, tr trial) int {
		wrecks := tr.crashes(t, 30, func(d *disk.Memory, luck *rand.Rand) []*disk.Memory {
			return []*disk.Memory{d.AfterPowerCut(nil), d.AfterPowerCut(luck)}
		})
		for _, w := range wrecks {
			tr.restart(t, w)
		}
		return len(wrecks)
	})
}

// A kill loses nothing by itself. But the next start sees files that were never synced,
// and must not make promises that rest on them.
func TestAKillAtAnyWriteAndThenAPowerCutLoseNothing(t *testing.T) {
	t.Parallel()
	eachTrial(t, 2, func(t *testing.T, tr trial) int {
		wrecks := tr.crashes(t, 60, func(d *disk.Memory, _ *rand.Rand) []*disk.Memory {
			return []*disk.Memory{d.AfterKill()}
		})
		for _, w := range wrecks {
			for _, later := range tr.restart(t, w) {
				tr.restart(t, later)
			}
		}
		return len(wrecks)
	})
}

// A report is a wreck, as one process sends it to another.
type report struct {
	What  string
	Files Files
	Told  promises
}

const (
	trialVariable = "TRUSTLOG_TEST_TRIAL"
	trialFormat   = "%q %d %s %d"
)

// Each failure has a process of its own, since Pebble ends that for some of them.
func TestAFailureOfAnyWriteLosesNothing(t *testing.T) {
	var given trial
	var name string
	if _, err := fmt.Sscanf(os.Getenv(trialVariable), trialFormat, &name, &given.seed, &given.address, &given.failing); err == nil {
		given.workload = workloads[slices.IndexFunc(workloads, func(w workload) bool { return w.name == name })]
		given.failOnce(gob.NewEncoder(os.Stdout))
		return
	}
	t.Parallel()
	eachTrial(t, 1, func(t *testing.T, tr trial) (faults int) {
		for tr.failing = 1; ; tr.failing++ {
			if !tr.tries(tr.failing, 60) {
				continue
			}
			reports := tr.failInChild(t)
			if len(reports) == 0 {
				return faults // the workload has fewer writes
			}
			// The first is of the failure itself. Later syncs could hide what is wrong with the second.
			for _, i := range slices.Compact([]int{min(1, len(reports)-1), len(reports) - 1}) {
				tr.restart(t, wreck{what: reports[i].What, disk: disk.MemoryOf(reports[i].Files), told: reports[i].Told})
			}
			faults++
		}
	})
}

func (tr trial) failInChild(t *testing.T) (reports []report) {
	name, _, _ := strings.Cut(t.Name(), "/")
	child := exec.CommandContext(t.Context(), Must(os.Executable()), "-test.run=^"+name+"$", "-test.timeout=1m")
	child.Env = append(os.Environ(), trialVariable+"="+fmt.Sprintf(trialFormat, tr.workload.name, tr.seed, tr.address, tr.failing), "GORACE=atexit_sleep_ms=0")
	var complaints strings.Builder
	child.Stderr = &complaints
	output, err := child.Output()

	for decoder := gob.NewDecoder(bytes.NewReader(output)); ; {
		var next report
		if decoder.Decode(&next) != nil {
			break
		}
		reports = append(reports, next)
	}
	if err != nil && (len(reports) == 0 || !isPebblesExit(complaints.String())) {
		t.Fatalf("failing write %d: %v\n%s", tr.failing, err, &complaints)
	}
	return reports
}

// firstCall finds the innermost call, outside the standard library, of a goroutine that panicked.
var firstCall = regexp.MustCompile(`\[running\]:\n(?:.+\n)*?(github\.com/\S+)`)

// isPebblesExit reports whether Pebble ended a process: in silence, or by a panic of its own.
func isPebblesExit(complaints string) bool {
	call := firstCall.FindStringSubmatch(complaints)
	return complaints == "" || call != nil && strings.HasPrefix(call[1], "github.com/cockroachdb/pebble/")
}

// failOnce fails one write, and reports what a power cut would leave then, and after each
// later step. A step that fails is taken once more, as its user would.
func (tr trial) failOnce(reports *gob.Encoder) {
	s := tr.prepare()
	writes := 0
	failed := ""
	send := func(told promises) {
		if failed != "" {
			Must(0, reports.Encode(report{What: "a failure to " + failed, Files: s.disk.AfterPowerCut(nil).Files(), Told: told}))
		}
	}
	s.watch(func(write string) (err error) {
		s.look(func(told promises) {
			writes++
			if writes == tr.failing {
				failed = write
				err = syscall.EIO
				send(told)
			}
		})
		return err
	})
	for i := range tr.workload.steps {
		err := s.take(i)
		if err != nil {
			err = s.take(i)
		}
		s.look(send)
		if err != nil {
			s.look(func(promises) {
				if failed == "" {
					panic(err)
				}
			})
			break
		}
	}
	s.watch(nil)
}

func (r *rig) checkViewsAgainstReplay() {
	replayed := r.audit().State
	Equal(r.t, "agents", len(r.views.Agents()), replayed.Len())
	var traces uint64
	for want := range replayed.Agents() {
		Equal(r.t, "state", string(Must(r.views.Agent(want.ID).MarshalBinary())), string(Must(want.MarshalBinary())))
		Equal(r.t, "traces listed", uint64(len(Must(r.views.Entries(want.ID, entry.KindTrace).All()))), want.Traces)
		traces += want.Traces
	}
	Equal(r.t, "total", r.views.Totals().Traces, traces)
}
