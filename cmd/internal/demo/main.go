// Command demo shows trustlog's main job with the real programs, in a temporary
// folder. It fails if any step does not end as it should.
package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
)

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: demo BINDIR SAMPLE")
		os.Exit(2)
	}
	if err := run(os.Args[1], os.Args[2]); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func run(binDir, sample string) error {
	bin, err := filepath.Abs(binDir)
	if err != nil {
		return err
	}
	traces, err := os.ReadFile(sample)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "trustlog-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	d := &demo{bin: bin, dir: dir}
	d.write("traces.csv", traces)
	receipt := d.record()
	d.prove()
	d.forge(receipt)
	d.compare()
	return d.err
}

// record runs a log and a witness, and leaves in the folder all that an auditor
// needs. It returns the receipt of a failed task.
func (d *demo) record() []byte {
	d.say("Start a log, and a witness to keep it to one history.")
	d.write("logs", d.call(0, "trustlog", "init", "--data", "data", "--origin", "example.com/demo"))
	witnessKey := d.call(0, "trustlog-witness", "init", "--data", "witness", "--name", "witness.example.org")
	witnessURL, stopWitness := d.serve("trustlog-witness", "serve",
		"--data", "witness", "--policy", "logs", "--listen", "127.0.0.1:0")
	witnesses := fmt.Appendf(nil, "witness example %s %s\nquorum example\n", bytes.TrimSpace(witnessKey), witnessURL)
	d.write("witnesses", witnesses)
	url, stopLog := d.serve("trustlog", "serve", "--data", "data", "--witnesses", "witnesses", "--listen", "127.0.0.1:0")

	d.say("An auditor takes the log's policy once, and keeps it.")
	policy := d.request(http.MethodGet, url+"/log/policy", "", "")
	fmt.Printf("%s", policy)
	d.write("policy", policy)

	d.say("Record some sample work.")
	d.call(0, "trustlog", "import", "--data", "data", "traces.csv")

	ids := d.recordRivals(url)

	d.say("An agent registers, and reports a failure. The reply is its receipt.")
	var agent struct {
		ID     string `json:"id"`
		APIKey string `json:"api_key"`
	}
	registered := d.request(http.MethodPost, url+"/api/v1/agents", "", `{"name": "deploy-bot"}`)
	d.fail(json.Unmarshal(registered, &agent))
	trace := fmt.Sprintf(
		`{"agent_id": %q, "task_description": "Deploy release 42", "status": "failure", "duration_ms": 8400}`, agent.ID)
	receipt := d.request(http.MethodPost, url+"/api/v1/verify?wait=witnessed", agent.APIKey, trace)
	d.write("receipt.json", receipt)

	d.say("Fetch the agents' records, export the log, and stop both servers. All that follows is offline.")
	d.write("agent.json", d.request(http.MethodGet, url+"/api/v1/log/agents/"+agent.ID, "", ""))
	d.write("rivals.json", d.request(http.MethodGet, url+"/api/v1/log/agents?ids="+ids, "", ""))
	d.call(0, "trustlog", "export", "--data", "data", "export")
	stopLog()
	stopWitness()
	return receipt
}

// prove checks the honest files, each of which must be valid.
func (d *demo) prove() {
	d.say("Prove the receipt.")
	d.call(0, "trustlog-verify", "receipt", "--policy", "policy", "receipt.json")

	d.say("Prove that nothing is left out of the agent's record.")
	d.call(0, "trustlog-verify", "agent", "--policy", "policy", "--max-age", "10m", "agent.json")

	d.say("Audit the whole log, and recompute every score.")
	d.call(0, "trustlog-verify", "audit", "--policy", "policy", "--receipt", "receipt.json", "export")
}

// forge alters the receipt and the export, each of which must then be false.
func (d *demo) forge(receipt []byte) {
	d.say("Turn the receipt's failure into a success.")
	d.write("forged.json", bytes.ReplaceAll(receipt, []byte(`"failure"`), []byte(`"success"`)))
	d.call(1, "trustlog-verify", "receipt", "--policy", "policy", "forged.json")

	d.say("Flip one bit among the exported entries.")
	d.flipBit("export/tile/entries/*.p/*")
	d.call(1, "trustlog-verify", "audit", "--policy", "policy", "export")

	d.say("Both forgeries were caught.")
}
