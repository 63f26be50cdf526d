package e2e

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/reference"
)

var (
	runs    = flag.Int("runs", 3, "how many runs a benchmark's figure is the median of")
	seconds = flag.Int("seconds", 3, "how long each run of wrk lasts")
)

// inTurns takes several measurements in turn, again and again, so that whatever
// else the machine is doing weighs on all alike. It returns each one's results.
func inTurns(measures ...func() float64) [][]float64 {
	results := make([][]float64, len(measures))
	for range *runs {
		for i, measure := range measures {
			results[i] = append(results[i], measure())
		}
	}
	return results
}

func median(figures []float64) float64 { return slices.Sorted(slices.Values(figures))[len(figures)/2] }

func medianOf(measure func() float64) float64 { return median(inTurns(measure)[0]) }

// medianRatio is that of figures that were measured in turns.
func medianRatio(figures, yardsticks []float64) float64 {
	ratios := make([]float64, len(figures))
	for i := range ratios {
		ratios[i] = figures[i] / yardsticks[i]
	}
	return median(ratios)
}

// compare shows a rate beside a yardstick.
func compare(what string, measure func() float64, name string, yardstick func() float64, target float64) {
	results := inTurns(measure, yardstick)
	show(what, median(results[0]), "/s", ratio(medianRatio(results[0], results[1]), fmt.Sprintf("%s, %.0f", name, median(results[1])), target))
}

// A loaded is what wrk found. Its times are in milliseconds.
type loaded struct {
	Rate, Median, P99 float64
	Refused, Broken   int
}

// wrk sends requests in turn. See wrk.lua for their form.
func (s *shell) wrk(url string, connections int, requests []string, more ...string) (result loaded) {
	if _, err := exec.LookPath("wrk"); err != nil {
		reference.Skip(s.t, "wrk is not installed")
	}
	s.write("requests", []byte(strings.Join(requests, "\n")))
	args := []string{
		"--threads", "1", "--connections", fmt.Sprint(connections), "--duration", fmt.Sprint(*seconds), "--timeout", "60",
		"--script", Must(filepath.Abs("wrk.lua")), url, "--", s.path("requests"),
	}
	// Go raises its own limit on open files, and puts it back for its children.
	output := Must(exec.Command("sh", slices.Concat([]string{"-c", `ulimit -n "$(ulimit -Hn)"; exec wrk "$@"`, "wrk"}, args, more)...).Output())
	OK(s.t, json.Unmarshal(output[bytes.LastIndexByte(output, '{'):], &result))
	return result
}

// load is wrk where no request may fail.
func (s *shell) load(url string, connections int, requests []string) loaded {
	result := s.wrk(url, connections, requests)
	if result.Refused+result.Broken > 0 {
		s.t.Errorf("%.40q at %d connections: %+v", requests[0], connections, result)
	}
	return result
}

func (s *shell) rate(url string, connections int, requests ...string) func() float64 {
	return func() float64 { return s.load(url, connections, requests).Rate }
}

// onAllCores measures how many times a second the machine can do something.
func onAllCores(do func()) func() float64 {
	return func() float64 {
		var done atomic.Int64
		var cores sync.WaitGroup
		start := time.Now()
		for range runtime.GOMAXPROCS(0) {
			cores.Go(func() {
				for ; time.Since(start) < 2*time.Second; done.Add(1) {
					do()
				}
			})
		}
		cores.Wait()
		return float64(done.Load()) / time.Since(start).Seconds()
	}
}

func timed(do func()) (seconds float64) {
	start := time.Now()
	do()
	return time.Since(start).Seconds()
}

// peakMemory returns the most that a running process has had resident, on Linux.
func peakMemory(p *os.Process) (megabytes float64, known bool) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Pid))
	match := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
	if match == nil {
		return 0, false
	}
	return Must(strconv.ParseFloat(string(match[1]), 64)) * 1024 / 1e6, true
}

func (s *server) peakMemory() float64 {
	megabytes, _ := peakMemory(s.Process)
	return megabytes
}

// show prints a figure, and any note on it.
func show(what string, figure float64, unit string, notes ...string) {
	digits := map[bool]int{true: 2}[figure < 100]
	fmt.Printf("  %-44s %10.*f %-5s %s\n", what, digits, figure, unit, strings.Join(notes, "; "))
}

// ratio is a note on a figure that has a target.
func ratio(got float64, of string, target float64) string {
	return fmt.Sprintf("%.2f × %s (target %v%s)", got, of, target, map[bool]string{true: ", MISSED"}[got < target])
}

// under is a note on a figure that has a limit.
func under(got, limit float64) string {
	return fmt.Sprintf("target under %v%s", limit, map[bool]string{true: ", MISSED"}[got >= limit])
}
