// Package reference finds what tests need that is not part of the project.
package reference

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

// Path returns a file of the reference data, or skips the test without it.
func Path(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("TRUSTLOG_REFERENCE_DATA")
	if dir == "" {
		Skip(t, "TRUSTLOG_REFERENCE_DATA is not set")
	}
	return filepath.Join(dir, filepath.FromSlash(name))
}

// Read is [Path], read.
func Read(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(Path(t, name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// Skip skips a test for something missing, unless skips are forbidden, as in CI.
func Skip(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("TRUSTLOG_NO_SKIPS") != "" {
		t.Fatal(why)
	}
	t.Skip(why)
}

// Thorough reports whether tests that try a share of their cases should try all.
func Thorough() bool { return os.Getenv("TRUSTLOG_THOROUGH") != "" }

// Tally logs how many faults of a kind a test has tried. It also adds them to the file
// from which make faults takes its totals.
func Tally(t testing.TB, kind string, count int) {
	t.Helper()
	t.Log(count, kind)
	path := os.Getenv("TRUSTLOG_TALLY")
	if path == "" {
		return
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	if err != nil {
		t.Fatal(err)
	}
	_, err = fmt.Fprintln(file, count, kind)
	if err := errors.Join(err, file.Close()); err != nil {
		t.Fatal(err)
	}
}
