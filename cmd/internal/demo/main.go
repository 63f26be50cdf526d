// Command demo shows trustlog's main job with the real programs, in a temporary
// folder. It fails if any step does not end as it should.
package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: demo BINDIR SAMPLE")
		os.Exit(2)
	}
	d := new(demo)
	if d.run(os.Args[1], os.Args[2]); d.err != nil {
		fmt.Fprintln(os.Stderr, "demo:", d.err)
		os.Exit(1)
	}
}

// A demo does nothing more once a step has failed.
type demo struct {
	bin, dir string
	err      error
}

func (d *demo) ok(err error) bool {
	if d.err == nil {
		d.err = err
	}
	return d.err == nil
}

func (d *demo) run(bin, sample string) {
	var err error
	d.bin, err = filepath.Abs(bin)
	traces, readErr := os.ReadFile(sample)
	dir, dirErr := os.MkdirTemp("", "trustlog-demo-")
	defer os.RemoveAll(dir)
	d.dir = dir
	d.ok(errors.Join(err, readErr, dirErr))
	d.write("traces.csv", traces)

	d.say("Start a log, and a witness to keep it to one history.")
	d.write("logs", d.call(0, "trustlog", "init", "--data", "data", "--origin", "example.com/demo"))
	witnessKey := d.call(0, "trustlog-witness", "init", "--data", "witness", "--name", "witness.example.org")
	witnessURL, stopWitness := d.serve("trustlog-witness", "serve", "--data", "witness", "--policy", "logs", "--listen", "127.0.0.1:0")
	d.write("witnesses", fmt.Appendf(nil, "witness example %s %s\nquorum example\n", bytes.TrimSpace(witnessKey), witnessURL))
	url, stop := d.serve("trustlog", "serve", "--data", "data", "--witnesses", "witnesses", "--listen", "127.0.0.1:0")

	d.say("An auditor takes the log's policy once, and keeps it.")
	policy := d.request(http.MethodGet, url+"/log/policy", "", "")
	fmt.Printf("%s", policy)
	d.write("policy", policy)

	d.say("Record some sample work.")
	d.call(0, "trustlog", "import", "--data", "data", "traces.csv")

	d.say("An agent registers, and reports a failure. The reply is its receipt.")
	var agent struct {
		ID  string `json:"id"`
		Key string `json:"api_key"`
	}
	d.ok(json.Unmarshal(d.request(http.MethodPost, url+"/api/v1/agents", "", `{"name": "deploy-bot"}`), &agent))
	receipt := d.request(http.MethodPost, url+"/api/v1/verify?wait=witnessed", agent.Key, fmt.Sprintf(
		`{"agent_id": %q, "task_description": "Deploy release 42", "status": "failure", "duration_ms": 8400}`, agent.ID))
	d.write("receipt.json", receipt)

	d.say("Fetch the agent's record, export the log, and stop both servers. All that follows is offline.")
	d.write("agent.json", d.request(http.MethodGet, url+"/api/v1/log/agents/"+agent.ID, "", ""))
	d.call(0, "trustlog", "export", "--data", "data", "export")
	stop()
	stopWitness()

	d.say("Prove the receipt.")
	d.call(0, "trustlog-verify", "receipt", "--policy", "policy", "receipt.json")

	d.say("Prove that nothing is left out of the agent's record.")
	d.call(0, "trustlog-verify", "agent", "--policy", "policy", "--max-age", "10m", "agent.json")

	d.say("Audit the whole log, and recompute every score.")
	d.call(0, "trustlog-verify", "audit", "--policy", "policy", "--receipt", "receipt.json", "export")

	d.say("Turn the receipt's failure into a success.")
	d.write("forged.json", bytes.ReplaceAll(receipt, []byte(`"failure"`), []byte(`"success"`)))
	d.call(1, "trustlog-verify", "receipt", "--policy", "policy", "forged.json")

	d.say("Flip one bit among the exported entries.")
	d.flipBit("export/tile/entries/*.p/*")
	d.call(1, "trustlog-verify", "audit", "--policy", "policy", "export")

	d.say("Both forgeries were caught.")
}

func (d *demo) say(text string) {
	if d.err == nil {
		fmt.Printf("\n== %s\n", text)
	}
}

func (d *demo) write(name string, data []byte) {
	if d.err == nil {
		d.ok(os.WriteFile(filepath.Join(d.dir, name), data, 0o600))
	}
}

func (d *demo) command(program string, args ...string) *exec.Cmd {
	fmt.Println("$", program, strings.Join(args, " "))
	cmd := exec.Command(filepath.Join(d.bin, program), args...)
	cmd.Dir, cmd.Stderr = d.dir, os.Stdout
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
		d.ok(errors.Join(fmt.Errorf("%s should have exited %d", program, status), err))
	}
	return output
}

// serve starts a program whose first line ends in its URL.
func (d *demo) serve(program string, args ...string) (url string, stop func()) {
	if d.err != nil {
		return "", func() {}
	}
	cmd := d.command(program, args...)
	output, err := cmd.StdoutPipe()
	if !d.ok(err) || !d.ok(cmd.Start()) {
		return "", func() {}
	}
	line, err := bufio.NewReader(output).ReadString('\n')
	d.ok(err)
	fmt.Print(line)
	return strings.TrimSpace(line[strings.LastIndex(line, " ")+1:]), func() {
		d.ok(cmd.Process.Kill()) // which loses nothing
		_ = cmd.Wait()
	}
}

func (d *demo) request(method, url, apiKey, body string) []byte {
	request, err := http.NewRequest(method, url, strings.NewReader(body))
	if !d.ok(err) {
		return nil
	}
	fmt.Println(method, url, body)
	request.Header.Set("X-Api-Key", apiKey)
	response, err := http.DefaultClient.Do(request)
	if !d.ok(err) {
		return nil
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if d.ok(err) && response.StatusCode != http.StatusOK {
		d.ok(fmt.Errorf("%s: %s", response.Status, reply))
	}
	return reply
}

func (d *demo) flipBit(pattern string) {
	paths, err := filepath.Glob(filepath.Join(d.dir, pattern))
	if d.ok(err) && len(paths) > 0 {
		data, err := os.ReadFile(paths[0])
		if d.ok(err) {
			data[len(data)/2] ^= 1
			d.ok(os.WriteFile(paths[0], data, 0o600))
		}
	}
}
