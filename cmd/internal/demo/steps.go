package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// A demo takes steps in a folder. It keeps the first error, and skips every step
// after that, so the script in main.go needs no checks between its steps.
type demo struct {
	bin string // the folder of the programs
	dir string
	err error

	rivals []standing // best first
}

// fail ends the demo, if err is not nil and it has not ended already.
func (d *demo) fail(err error) {
	if d.err == nil {
		d.err = err
	}
}

func (d *demo) say(text string) {
	if d.err == nil {
		fmt.Printf("\n== %s\n", text)
	}
}

func (d *demo) write(name string, data []byte) {
	if d.err == nil {
		d.fail(os.WriteFile(filepath.Join(d.dir, name), data, 0o600))
	}
}

// command prints a command line, and returns the command.
func (d *demo) command(program string, args ...string) *exec.Cmd {
	fmt.Println("$", program, strings.Join(args, " "))
	cmd := exec.Command(filepath.Join(d.bin, program), args...)
	cmd.Dir = d.dir
	cmd.Stderr = os.Stdout
	return cmd
}

// call runs a program that should exit with status, and returns its output.
func (d *demo) call(status int, program string, args ...string) []byte {
	if d.err != nil {
		return nil
	}
	cmd := d.command(program, args...)
	output, err := cmd.Output()
	fmt.Printf("%s", output)
	if cmd.ProcessState.ExitCode() != status {
		d.fail(errors.Join(fmt.Errorf("%s should have exited %d", program, status), err))
	}
	return output
}

// serve starts a program whose first line ends in its URL.
func (d *demo) serve(program string, args ...string) (url string, stop func()) {
	if d.err != nil {
		return "", func() {}
	}
	cmd := d.command(program, args...)
	output, err := start(cmd)
	if err != nil {
		d.fail(err)
		return "", func() {}
	}
	stop = func() {
		d.fail(cmd.Process.Kill()) // a server loses nothing when it is killed
		_ = cmd.Wait()             // which reports only that it was
	}
	line, err := output.ReadString('\n')
	fmt.Print(line)
	if err != nil {
		d.fail(fmt.Errorf("reading the first line of %s: %w", program, err))
		return "", stop
	}
	lastWord := line[strings.LastIndex(line, " ")+1:]
	return strings.TrimSpace(lastWord), stop
}

// start starts a command, and returns its standard output.
func start(cmd *exec.Cmd) (*bufio.Reader, error) {
	output, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	return bufio.NewReader(output), nil
}

// request makes a request that should succeed, and returns the reply's body.
func (d *demo) request(method, url, apiKey, body string) []byte {
	if d.err != nil {
		return nil
	}
	fmt.Println(method, url, body)
	reply, err := send(method, url, apiKey, body)
	d.fail(err)
	return reply
}

func send(method, url, apiKey, body string) ([]byte, error) {
	request, err := http.NewRequest(method, url, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("X-Api-Key", apiKey)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, fmt.Errorf("reading the reply from %s: %w", url, err)
	}
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", response.Status, reply)
	}
	return reply, nil
}

// flipBit damages the first file that matches a pattern.
func (d *demo) flipBit(pattern string) {
	if d.err == nil {
		d.fail(flipMiddleBit(filepath.Join(d.dir, pattern)))
	}
}

func flipMiddleBit(pattern string) error {
	paths, err := filepath.Glob(pattern)
	if err != nil {
		return err
	}
	if len(paths) == 0 {
		return fmt.Errorf("no file matches %s", pattern)
	}
	// An export also has the narrower bundles of earlier checkpoints, which an audit does not read.
	widest := slices.MaxFunc(paths, func(a, b string) int { return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(a, b)) })
	data, err := os.ReadFile(widest)
	if err != nil {
		return err
	}
	data[len(data)/2] ^= 1
	return os.WriteFile(widest, data, 0o600)
}
